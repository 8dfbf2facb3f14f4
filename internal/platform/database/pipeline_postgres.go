package database

import (
	"context"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/jackc/pgx/v5"
)

var beginPipeline = []statement{
	{text: beginIsolated},
	{text: setSilenceLimit},
	{text: setLockLimit},
	// A table whose rows live for milliseconds is empty whenever it is analyzed. PostgreSQL would then plan to scan
	// it, and would keep that plan while the table fills with deleted rows.
	{text: "SET LOCAL enable_seqscan = off"},
}

func (db *DB) pipelinePostgres(ctx context.Context, work func(*Pipeline) error) error {
	pooled, err := db.writerPool().Conn(ctx)
	if err != nil {
		return err
	}
	defer pooled.Close() //nolint:errcheck // This only returns the connection to the pool.
	return pooled.Raw(func(driverConn any) error {
		connection := driverConn.(*postgresConnection).Conn.Conn()
		defer rollBackIfOpen(ctx, connection)
		pipeline := &Pipeline{postgres: true, pending: slices.Clone(beginPipeline)}
		pipeline.send = func(statements []statement) error { return sendBatch(ctx, connection, statements) }
		if err := work(pipeline); err != nil {
			return err
		}
		pipeline.Exec("COMMIT")
		return commitError(pipeline.Send())
	})
}

// rollBackIfOpen makes sure that no connection returns to the pool in the middle of a transaction.
func rollBackIfOpen(ctx context.Context, connection *pgx.Conn) {
	const idle = 'I'
	if connection.IsClosed() || connection.PgConn().TxStatus() == idle {
		return
	}
	if _, err := connection.Exec(ctx, "ROLLBACK"); err != nil {
		_ = connection.Close(ctx) // The pool discards a closed connection.
	}
}

func sendBatch(ctx context.Context, connection *pgx.Conn, statements []statement) error {
	batch := &pgx.Batch{QueuedQueries: make([]*pgx.QueuedQuery, 0, len(statements))}
	for _, next := range statements {
		queued := batch.Queue(numberParameters(next.text), next.values...)
		if next.scan == nil {
			continue
		}
		queued.Query(func(rows pgx.Rows) error {
			for rows.Next() {
				if err := next.scan(rows); err != nil {
					return err
				}
			}
			return rows.Err()
		})
	}
	return connection.SendBatch(ctx, batch).Close()
}

// numberedTexts remembers the results of numberParameters. Pipelines have only a few different statements.
var numberedTexts sync.Map

// numberParameters replaces each "?" with $1, $2 and so on.
func numberParameters(text string) string {
	if numbered, known := numberedTexts.Load(text); known {
		return numbered.(string)
	}
	var numbered strings.Builder
	for i, part := range strings.Split(text, "?") {
		if i > 0 {
			numbered.WriteString("$" + strconv.Itoa(i))
		}
		numbered.WriteString(part)
	}
	numberedTexts.Store(text, numbered.String())
	return numbered.String()
}
