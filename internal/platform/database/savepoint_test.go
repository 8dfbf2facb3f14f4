package database

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
)

// A savepoint is released only when the next one begins, so a failure must never undo an earlier write that succeeded.
func TestRandomNestedWritesKeepExactlyThoseThatSucceeded(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		random := rand.New(rand.NewPCG(1, 2))
		var written int
		var nest func(ctx context.Context, depth int) []string
		nest = func(ctx context.Context, depth int) (kept []string) {
			for range 3 {
				if depth == 3 || random.IntN(3) == 0 {
					written++
					kept = append(kept, fmt.Sprintf("nested %04d", written))
					must(t, db.SetFact(ctx, kept[len(kept)-1], "written"))
					continue
				}
				var inner []string
				err := db.Write(ctx, func(ctx context.Context, tx *Tx) error {
					inner = nest(ctx, depth+1)
					switch random.IntN(6) {
					case 0:
						return errPlanted
					case 1:
						return tx.Exec("SELECT no_such_column FROM facts").Error
					default:
						return nil
					}
				})
				if err == nil {
					kept = append(kept, inner...)
				}
			}
			return kept
		}
		var want, got []string
		for range 15 {
			must(t, db.Write(t.Context(), func(ctx context.Context, _ *Tx) error {
				want = append(want, nest(ctx, 0)...)
				return nil
			}))
		}
		must(t, db.Read(t.Context()).Table("facts").Where("name LIKE 'nested %'").Order("name").Pluck("name", &got).Error)
		if !slices.Equal(got, want) || len(want) == 0 || len(want) == written {
			t.Errorf("of %d writes, the database has\n%v\nwant\n%v", written, got, want)
		}
	})
}
