package database

import (
	"fmt"
	"strings"
)

// Rows names some rows of a table.
type Rows struct {
	Table string
	// Key lists the columns that identify a row.
	Key string
	// Where is a condition, with Values as its parameters.
	Where  string
	Values []any
	// Order, if set, lists the columns of the index that finds the rows. It keeps PostgreSQL
	// from reading the table from its start for each batch.
	Order string
}

// DeleteSome deletes at most limit of the rows, and reports whether there were any.
// Unlike DeleteInBatches, it is for rows that nothing changes any more.
func (tx *Tx) DeleteSome(rows Rows, limit int) (found bool, err error) {
	var batch strings.Builder
	fmt.Fprintf(&batch, "SELECT %s FROM %s WHERE %s", rows.Key, rows.Table, rows.Where)
	if rows.Order != "" {
		batch.WriteString(" ORDER BY " + rows.Order)
	}
	statement := fmt.Sprintf("DELETE FROM %s WHERE (%s) IN (%s LIMIT %d)", rows.Table, rows.Key, &batch, limit)
	result := tx.Exec(statement, rows.Values...)
	return result.RowsAffected > 0, result.Error
}
