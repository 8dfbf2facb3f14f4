package database

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"
)

var factsTable = Bulk{Table: "facts", Columns: []string{"name", "value"}}

func TestAPipelineInsertsAndFindsAnyNumberOfRows(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		for _, count := range []int{0, 1, 3, 16, 17, 300} {
			var names, found []string
			for i := range count {
				names = append(names, fmt.Sprintf("%d/%03d", count, i))
			}
			must(t, db.WritePipelined(t.Context(), func(p *Pipeline) error {
				p.Insert(factsTable, count, func(values []any, i int) []any { return append(values, names[i], "?") })
				p.QueryIn("SELECT name FROM facts WHERE value = ? AND name IN (?)", func(row Row) error {
					found = append(found, "")
					return row.Scan(&found[len(found)-1])
				}, names, "?")
				return nil
			}))
			slices.Sort(found)
			if !slices.Equal(found, names) {
				t.Errorf("of %d rows, found %v", count, found)
			}
		}
	})
}

func TestAPipelineThatFailsLeavesNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		for _, fail := range []func(*Pipeline) error{
			func(*Pipeline) error { return errPlanted },
			func(p *Pipeline) error {
				p.Exec("INSERT INTO facts VALUES ('sent', 'again')")
				return nil
			},
		} {
			err := db.WritePipelined(t.Context(), func(p *Pipeline) error {
				p.Exec("INSERT INTO facts VALUES ('sent', ?)", "first")
				return errors.Join(p.Send(), fail(p))
			})
			if err == nil {
				t.Error("the pipeline did not fail")
			}
			wantFact(t.Context(), t, db, "sent", "")
		}
		must(t, db.SetFact(t.Context(), "sent", "the connection still works"))
	})
}

func TestAPipelineInATransactionSeesItAndIsUndoneWithItsSavepoint(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		var seen string
		must(t, db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
			must(t, db.SetFact(ctx, "outer", "written"))
			err := tx.Savepoint(func() error {
				return tx.Pipelined(func(p *Pipeline) error {
					p.Exec("INSERT INTO facts VALUES (?, ?)", "undone", "written")
					p.Exec("INSERT INTO facts VALUES (?, ?)", "outer", "again")
					return nil
				})
			})
			if err == nil {
				t.Error("a name was stored twice")
			}
			return tx.Pipelined(func(p *Pipeline) error {
				p.Exec("INSERT INTO facts SELECT 'copy', value FROM facts WHERE name = ?", "outer")
				p.Query("SELECT value FROM facts WHERE name = ?", func(row Row) error { return row.Scan(&seen) }, "copy")
				return nil
			})
		}))
		if seen != "written" {
			t.Errorf("the pipeline read %q", seen)
		}
		wantFact(t.Context(), t, db, "undone", "")
		wantFact(t.Context(), t, db, "copy", "written")
	})
}
