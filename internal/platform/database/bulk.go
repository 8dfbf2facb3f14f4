package database

import (
	"database/sql"
	"errors"
	"fmt"
	"strings"
)

// Bulk inserts thousands of rows into one table, without the cost of GORM's reflection.
type Bulk struct {
	Table   string
	Columns []string
	// OnConflict, if set, follows "ON CONFLICT".
	OnConflict string
	// Invalidates, if set, is passed to the caches after an insert.
	// It is for a cache that remembers which rows do not exist.
	Invalidates string
}

// These are the numbers of rows in one statement.
// The main cost is the number of statements in PostgreSQL, and the number of parameters in SQLite.
const (
	postgresRowsPerInsert = 128
	sqliteRowsPerInsert   = 16
)

func rowsPerInsert(postgres bool) int {
	if postgres {
		return postgresRowsPerInsert
	}
	return sqliteRowsPerInsert
}

// Insert writes count rows. appendRow appends the values of row i, in the order of the columns.
func (b Bulk) Insert(tx *Tx, count int, appendRow func(values []any, i int) []any) error {
	if b.Invalidates != "" && count > 0 {
		tx.invalidated = append(tx.invalidated, b.Invalidates)
	}
	size := rowsPerInsert(tx.db.isPostgres())
	// The remaining rows go in batches of half the size, then a quarter, and so on.
	// That way PostgreSQL has only a few different statements to keep prepared.
	for done := 0; done < count; size /= 2 {
		end := count - (count-done)%size
		if err := b.insertBatches(tx, size, done, end, appendRow); err != nil {
			return fmt.Errorf("write to %s: %w", b.Table, err)
		}
		done = end
	}
	return nil
}

// insertBatches inserts the rows in the range [from, to), with size rows in each statement.
func (b Bulk) insertBatches(tx *Tx, size, from, to int, appendRow func([]any, int) []any) (err error) {
	if from == to {
		return nil
	}
	ctx := tx.Statement.Context
	text := b.statement(size)
	var run func(values []any) (sql.Result, error)
	if tx.db.isPostgres() { // pgx prepares each statement by itself, unless a pooler forbids that.
		text = numberParameters(text)
		run = func(values []any) (sql.Result, error) { return tx.Statement.ConnPool.ExecContext(ctx, text, values...) }
	} else {
		statement, failure := tx.Statement.ConnPool.PrepareContext(ctx, text)
		if failure != nil {
			return failure
		}
		defer func() { err = errors.Join(err, statement.Close()) }()
		run = func(values []any) (sql.Result, error) { return statement.ExecContext(ctx, values...) }
	}
	values := make([]any, 0, size*len(b.Columns))
	for i := from; i < to; i++ {
		values = appendRow(values, i)
		if len(values) != cap(values) {
			continue
		}
		if _, err := run(values); err != nil {
			return err
		}
		values = values[:0]
	}
	return nil
}

func (b Bulk) statement(rows int) string {
	row := "(?" + strings.Repeat(",?", len(b.Columns)-1) + ")"
	text := "INSERT INTO " + b.Table + " (" + strings.Join(b.Columns, ", ") + ") VALUES " +
		row + strings.Repeat(","+row, rows-1)
	if b.OnConflict != "" {
		text += " ON CONFLICT " + b.OnConflict
	}
	return text
}
