package credits

import (
	"context"
	"sync"

	"keyward/internal/platform/database"
	"keyward/models"
)

const maxQueuedRefunds = 100_000

// refundQueue holds the refunds that could not be written to the database.
type refundQueue struct {
	mu      sync.Mutex
	entries []models.LedgerEntry
}

// Refund gives a request's charge back, at most once. If the write fails, RetryRefunds tries again.
func (l *Ledger) Refund(ctx context.Context, entry models.LedgerEntry) error {
	entry.Reference = "refund of " + entry.RequestID
	err := l.DB.WriteAccount(ctx, entry.AccountID, func(ctx context.Context, tx *database.Tx) error {
		refunded, err := l.Has(tx, entry.Reference, entry.Amount)
		if err != nil {
			return err
		}
		if refunded {
			return nil
		}
		return l.Post(tx, &entry)
	})
	if err != nil {
		l.failedRefunds.mu.Lock()
		defer l.failedRefunds.mu.Unlock()
		if len(l.failedRefunds.entries) < maxQueuedRefunds {
			l.failedRefunds.entries = append(l.failedRefunds.entries, entry)
		}
	}
	return err
}

// RetryRefunds retries the failed refunds. It stops at the first new failure, and moves that refund to the back.
func (l *Ledger) RetryRefunds(ctx context.Context) error {
	for {
		entry, found := l.failedRefunds.take()
		if !found {
			return nil
		}
		if err := l.Refund(ctx, entry); err != nil {
			return err
		}
	}
}

func (q *refundQueue) take() (entry models.LedgerEntry, found bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	if len(q.entries) == 0 {
		return entry, false
	}
	entry = q.entries[0]
	q.entries = q.entries[1:]
	return entry, true
}
