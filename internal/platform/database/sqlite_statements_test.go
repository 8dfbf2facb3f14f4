package database

import (
	"context"
	"database/sql"
	"fmt"
	"testing"
)

func TestAKeptStatementCanRunWhileItsRowsAreOpen(t *testing.T) {
	db := open(t, "", t.TempDir())
	must(t, db.Write(t.Context(), func(_ context.Context, tx *Tx) error {
		pairs := 0
		each := func(scan func(*sql.Rows) error) error { return EachRow(tx.Raw("SELECT name FROM progress"), scan) }
		must(t, each(func(*sql.Rows) error {
			for i := range maxKeptStatements {
				must(t, tx.Exec(fmt.Sprint("SELECT ", pairs, "+", i)).Error)
			}
			return each(func(*sql.Rows) error {
				pairs++
				return nil
			})
		}))
		var rows int64
		must(t, tx.Table("progress").Count(&rows).Error)
		if rows < 2 || int64(pairs) != rows*rows {
			t.Errorf("%d rows gave %d pairs", rows, pairs)
		}
		return nil
	}))
}
