package database

import (
	"context"
	"fmt"
	"slices"
)

const pruneBatch = 1000

// DeleteInBatches deletes the rows that meet a condition. It uses many short transactions,
// so that requests can write in between. key lists the primary key's columns.
func (db *DB) DeleteInBatches(ctx context.Context, table, key, condition string, values ...any) error {
	// The condition appears twice. If a row changes during the statement, PostgreSQL rechecks only the outer condition.
	const template = "DELETE FROM %[1]s WHERE %[3]s AND (%[2]s) IN (SELECT %[2]s FROM %[1]s WHERE %[3]s LIMIT %[4]d)"
	statement := fmt.Sprintf(template, table, key, condition, pruneBatch)
	for deleted := int64(pruneBatch); deleted == pruneBatch; {
		err := db.Write(ctx, func(ctx context.Context, tx *Tx) error {
			result := tx.Exec(statement, slices.Concat(values, values)...)
			deleted = result.RowsAffected
			return result.Error
		})
		if err != nil {
			return err
		}
	}
	return nil
}
