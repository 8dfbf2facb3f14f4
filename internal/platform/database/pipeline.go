package database

import (
	"context"
	"database/sql"
	"errors"
	"math/bits"
	"slices"
	"strings"

	"gorm.io/gorm"
)

// Pipeline is a transaction that collects statements and sends them together.
// On PostgreSQL each Send is one round trip, and BEGIN and COMMIT travel with the first and the last.
//
// It is for the few writes that happen on every paid request. Parameters are written "?".
// A pipeline must not change a cached table, because it invalidates nothing.
type Pipeline struct {
	postgres bool
	pending  []statement
	send     func([]statement) error
}

type statement struct {
	text   string
	values []any
	// scan is called for each row. It is nil for a statement that returns none.
	scan func(Row) error
}

// Row is the current row of a query's result.
type Row interface{ Scan(into ...any) error }

// Exec adds a statement.
func (p *Pipeline) Exec(text string, values ...any) { p.Query(text, nil, values...) }

// Query adds a query. Send calls scan for each of its rows.
func (p *Pipeline) Query(text string, scan func(Row) error, values ...any) {
	p.pending = append(p.pending, statement{text, values, scan})
}

// QueryIn adds a query whose text ends its parameters with "IN (?)", which stands for all the ids.
func (p *Pipeline) QueryIn(text string, scan func(Row) error, ids []string, values ...any) {
	for chunk := range slices.Chunk(ids, postgresRowsPerInsert) {
		// The last id is repeated up to a power of two, so that there are only a few different statements to prepare.
		size := 1 << bits.Len(uint(len(chunk)-1))
		all := append(make([]any, 0, len(values)+size), values...)
		for i := range size {
			all = append(all, chunk[min(i, len(chunk)-1)])
		}
		p.Query(strings.Replace(text, "IN (?)", "IN (?"+strings.Repeat(",?", size-1)+")", 1), scan, all...)
	}
}

// Insert adds the statements that insert count rows. appendRow appends the values of row i.
func (p *Pipeline) Insert(table Bulk, count int, appendRow func(values []any, i int) []any) {
	size := rowsPerInsert(p.postgres)
	for done := 0; done < count; done += size {
		for size > count-done {
			size /= 2
		}
		values := make([]any, 0, size*len(table.Columns))
		for i := range size {
			values = appendRow(values, done+i)
		}
		p.Exec(table.statement(size), values...)
	}
}

// LockAccount takes the same lock as Tx.LockAccount. The queries that follow see all earlier changes to the account.
// Send sets isDeleted.
func (p *Pipeline) LockAccount(id string, isDeleted *bool) {
	query := "SELECT deleted_at IS NOT NULL FROM accounts WHERE id = ?"
	if p.postgres {
		query += " FOR NO KEY UPDATE"
	}
	p.Query(query, func(row Row) error { return row.Scan(isDeleted) }, id)
}

// Send runs the statements that were added, in order.
func (p *Pipeline) Send() error {
	pending := p.pending
	p.pending = nil
	if len(pending) == 0 {
		return nil
	}
	return p.send(pending)
}

var errCommitUnknown = errors.New("the transaction may have committed")

// commitError marks an error that leaves the result of a commit unknown. Any other error is a refusal to commit.
func commitError(err error) error {
	if IsUnavailable(err) {
		return errors.Join(err, errCommitUnknown)
	}
	return err
}

// MayHaveCommitted reports whether WritePipelined failed after it had sent the commit.
func MayHaveCommitted(err error) bool { return errors.Is(err, errCommitUnknown) }

// WritePipelined runs work in a transaction. It then sends the remaining statements and commits.
// work may run again if its connection turns out to be closed, so it must keep nothing from an earlier run.
func (db *DB) WritePipelined(ctx context.Context, work func(*Pipeline) error) error {
	ctx, cancel := withLimit(ctx, WriteLimit)
	defer cancel()
	slot, err := db.slots.take(ctx)
	if err != nil {
		return err
	}
	defer func() { <-slot }()
	if !db.isPostgres() {
		// The driver would start a goroutine for each statement to watch the context. The busy timeout bounds the wait.
		return db.pipelineSQLite(context.WithoutCancel(ctx), work)
	}
	for range cap(db.slots.shared) + reservedWriters + 1 {
		err = db.pipelinePostgres(ctx, work)
		if !wasClosed(err) || MayHaveCommitted(err) {
			break
		}
	}
	db.watchdog.noteFailure(err)
	return err
}

func (db *DB) pipelineSQLite(ctx context.Context, work func(*Pipeline) error) error {
	tx, err := db.writerPool().BeginTx(ctx, nil)
	if err != nil {
		return err
	}
	defer tx.Rollback() //nolint:errcheck // After a commit there is nothing to roll back.
	if err := db.pipelineInTurn(ctx, tx, work); err != nil {
		return err
	}
	return commitError(tx.Commit())
}

// Pipelined runs work as a part of tx. It then sends the remaining statements.
func (tx *Tx) Pipelined(work func(*Pipeline) error) error {
	ctx, connection := tx.Statement.Context, tx.Statement.ConnPool
	if !tx.db.isPostgres() {
		return tx.db.pipelineInTurn(ctx, connection, work)
	}
	pipeline := &Pipeline{postgres: true, send: func(statements []statement) error {
		_, err := connection.ExecContext(ctx, "", statementBatch(statements))
		return err
	}}
	return pipeline.run(work)
}

// ReadPipelined runs queries that were written for a pipeline, outside a transaction unless ctx carries one.
func (db *DB) ReadPipelined(ctx context.Context, work func(*Pipeline) error) error {
	return db.pipelineInTurn(ctx, db.Read(ctx).Statement.ConnPool, work)
}

// pipelineInTurn runs work with a pipeline that sends its statements one at a time.
func (db *DB) pipelineInTurn(ctx context.Context, connection gorm.ConnPool, work func(*Pipeline) error) error {
	pipeline := &Pipeline{postgres: db.isPostgres(), send: func(statements []statement) error {
		for _, next := range statements {
			if db.isPostgres() {
				next.text = numberParameters(next.text)
			}
			if err := next.run(ctx, connection); err != nil {
				return err
			}
		}
		return nil
	}}
	return pipeline.run(work)
}

func (p *Pipeline) run(work func(*Pipeline) error) error {
	if err := work(p); err != nil {
		return err
	}
	return p.Send()
}

func (s statement) run(ctx context.Context, connection gorm.ConnPool) error {
	if s.scan == nil {
		_, err := connection.ExecContext(ctx, s.text, s.values...)
		return err
	}
	rows, err := connection.QueryContext(ctx, s.text, s.values...)
	if err != nil {
		return err
	}
	return scanRows(rows, func(rows *sql.Rows) error { return s.scan(rows) })
}
