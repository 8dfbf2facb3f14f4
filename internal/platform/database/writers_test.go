package database

import (
	"context"
	"fmt"
	"sync"
	"testing"

	"keyward/internal/testenv"
)

func doNothing(context.Context, *Tx) error { return nil }

// lockAccounts holds the accounts' locks from another process, until the returned function is called.
func lockAccounts(t *testing.T, url string, ids ...string) (unlock func()) {
	t.Helper()
	tx := open(t, url, "").writer.Begin()
	must(t, tx.Exec("SELECT 1 FROM accounts WHERE id IN ? FOR UPDATE", ids).Error)
	return func() { must(t, tx.Rollback().Error) }
}

func TestOneAccountsBacklogTakesOneConnection(t *testing.T) {
	url := testenv.Postgres(t)
	db := open(t, url, "")
	addAccounts(t, db, "acct_busy", "acct_other")
	unlock := lockAccounts(t, url, "acct_busy")

	const backlog = 3 * defaultConnections
	var writes sync.WaitGroup
	for range backlog {
		writes.Go(func() { must(t, db.WriteAccount(t.Context(), "acct_busy", doNothing)) })
	}
	testenv.Eventually(t, "all writes are waiting", func() bool {
		db.turns.mu.Lock()
		defer db.turns.mu.Unlock()
		waiting := db.turns.lines[lineName{accountID: "acct_busy"}]
		return waiting != nil && waiting.length == backlog && len(db.slots.shared) > 0
	})
	if taken := len(db.slots.shared); taken != 1 {
		t.Errorf("the backlog has %d connections", taken)
	}
	must(t, db.WriteAccount(t.Context(), "acct_other", doNothing))
	unlock()
	writes.Wait()
	if len(db.turns.lines) != 0 {
		t.Error("an account's line was not freed")
	}
}

func TestTheLogAndRevocationsHaveConnectionsOfTheirOwn(t *testing.T) {
	url := testenv.Postgres(t)
	db := open(t, url, "")
	var stuck []string
	for i := range defaultConnections {
		stuck = append(stuck, fmt.Sprint("acct_", i))
	}
	addAccounts(t, db, append(stuck, "acct_other")...)
	unlock := lockAccounts(t, url, stuck...)

	var writes sync.WaitGroup
	for _, id := range stuck {
		writes.Go(func() { must(t, db.WriteAccount(t.Context(), id, doNothing)) })
	}
	testenv.Eventually(t, "all shared connections are taken", func() bool {
		return len(db.slots.shared) == cap(db.slots.shared)
	})
	must(t, db.Write(WithPurpose(t.Context(), ForAccessLog), func(context.Context, *Tx) error {
		return db.WriteAccount(WithPurpose(t.Context(), ForEndingAccess), "acct_other", doNothing)
	}))
	unlock()
	writes.Wait()
}
