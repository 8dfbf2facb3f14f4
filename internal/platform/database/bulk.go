package database

import (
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

// Insert writes count rows. appendRow appends the values of row i, in the order of the columns.
func (b Bulk) Insert(tx *Tx, count int, appendRow func(values []any, i int) []any) error {
	if b.Invalidates != "" && count > 0 {
		tx.invalidated = append(tx.invalidated, b.Invalidates)
	}
	size := sqliteRowsPerInsert
	if tx.db.isPostgres() {
		size = postgresRowsPerInsert
	}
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
	statement, err := tx.Statement.ConnPool.PrepareContext(ctx, b.statement(size, tx.db.isPostgres()))
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, statement.Close()) }()
	values := make([]any, 0, size*len(b.Columns))
	for i := from; i < to; i++ {
		values = appendRow(values, i)
		if len(values) != cap(values) {
			continue
		}
		if _, err := statement.ExecContext(ctx, values...); err != nil {
			return err
		}
		values = values[:0]
	}
	return nil
}

func (b Bulk) statement(rows int, numbered bool) string {
	var text strings.Builder
	fmt.Fprintf(&text, "INSERT INTO %s (%s) VALUES (", b.Table, strings.Join(b.Columns, ", "))
	for i := range rows * len(b.Columns) {
		if i > 0 && i%len(b.Columns) == 0 {
			text.WriteString("), (")
		} else if i > 0 {
			text.WriteString(", ")
		}
		if numbered {
			fmt.Fprintf(&text, "$%d", i+1)
		} else {
			text.WriteString("?")
		}
	}
	text.WriteString(")")
	if b.OnConflict != "" {
		text.WriteString(" ON CONFLICT " + b.OnConflict)
	}
	return text.String()
}
