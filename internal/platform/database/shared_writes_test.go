package database

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"keyward/internal/testenv"
)

func TestSharedWritesCommitTogetherAndFailAlone(t *testing.T) {
	onBoth(t, func(t *testing.T, db *DB) {
		addAccounts(t, db, "acct_1")
		const count = 30
		var writes sync.WaitGroup
		transactions := map[*Tx]bool{}
		results := make([]error, count)
		write := func(i int) {
			results[i] = db.WriteAccountShared(t.Context(), "acct_1", func(ctx context.Context, tx *Tx) error {
				transactions[tx] = true
				err := db.SetFact(ctx, fmt.Sprint(i), "written")
				switch i % 3 {
				case 1:
					return errPlanted
				case 2:
					panic("planted")
				}
				return err
			})
		}
		must(t, db.WriteAccountShared(t.Context(), "acct_1", func(context.Context, *Tx) error {
			for i := range count {
				writes.Go(func() { write(i) })
			}
			testenv.Eventually(t, "all writes are queued", func() bool {
				db.sharedWrites.mu.Lock()
				defer db.sharedWrites.mu.Unlock()
				return len(db.sharedWrites.backlogs["acct_1"].items) == count
			})
			return nil
		}))
		writes.Wait()

		for i, err := range results {
			wantFact(t.Context(), t, db, fmt.Sprint(i), []string{"written", "", ""}[i%3])
			if ![]bool{err == nil, errors.Is(err, errPlanted), strings.Contains(fmt.Sprint(err), "panic")}[i%3] {
				t.Errorf("write %d returned %v", i, err)
			}
		}
		if len(transactions) == count {
			t.Error("no two writes shared a transaction")
		}
	})
}

func TestALongBacklogTakesTurnsWithOtherAccounts(t *testing.T) {
	queue := &Queue[string]{accountsPerBatch: 1, backlogs: map[string]*backlog[string]{}}
	for range itemsPerAccount + 1 {
		queue.Add("busy", "busy")
	}
	queue.Add("quiet", "quiet")
	var turns []string
	for taken, batch := queue.next(nil); len(batch) > 0; taken, batch = queue.next(taken) {
		turns = append(turns, fmt.Sprint(batch[0][0], len(batch[0])))
	}
	if want := []string{"busy256", "quiet1", "busy1"}; !slices.Equal(turns, want) {
		t.Errorf("got %v, want %v", turns, want)
	}
}
