package credits

import (
	"context"
	"sync"

	"keyward/internal/platform/database"
	"keyward/models"
)

const maxOwed = 100_000

// owed is the refunds that the database could not take when they fell due.
type owed struct {
	mu      sync.Mutex
	entries []models.LedgerEntry
}

// Refund gives a request's charge back, once. If that fails, PayOwed tries again.
func (l *Ledger) Refund(ctx context.Context, entry models.LedgerEntry) error {
	entry.Reference = "refund of " + entry.RequestID
	err := l.DB.WriteAccount(ctx, entry.AccountID, func(ctx context.Context, tx *database.Tx) error {
		if paid, err := l.Has(tx, entry.Reference, entry.Amount); paid || err != nil {
			return err
		}
		return l.Post(tx, &entry)
	})
	if err != nil {
		l.owed.mu.Lock()
		defer l.owed.mu.Unlock()
		if len(l.owed.entries) < maxOwed {
			l.owed.entries = append(l.owed.entries, entry)
		}
	}
	return err
}

// RetryRefunds makes the refunds that failed. It stops at one that fails again, which goes to the back.
func (l *Ledger) RetryRefunds(ctx context.Context) error {
	for {
		entry, found := l.owed.take()
		if !found {
			return nil
		}
		if err := l.Refund(ctx, entry); err != nil {
			return err
		}
	}
}

func (o *owed) take() (entry models.LedgerEntry, found bool) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if len(o.entries) == 0 {
		return entry, false
	}
	entry, o.entries = o.entries[0], o.entries[1:]
	return entry, true
}
