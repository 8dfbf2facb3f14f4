package credits

import (
	"database/sql"

	"keyward/internal/platform/database"
)

// totals is the part of a credit_totals row that a Book changes.
type totals struct {
	held, owed   int64
	lowThreshold sql.Null[int64]
	lowAlerted   bool
}

func (b *Book) totals() totals {
	current := totals{held: b.Held, owed: b.Owed, lowAlerted: b.LowAlerted}
	if b.LowThreshold != nil {
		current.lowThreshold = sql.Null[int64]{V: *b.LowThreshold, Valid: true}
	}
	return current
}

var entriesTable = database.Bulk{
	Table: "ledger_entries",
	Columns: []string{
		"id", "account_id", "sequence", "kind", "amount", "balance", "unpaid",
		"description", "request_id", "actor_id", "reference", "payment_id", "created_at",
	},
}

// Open adds the queries that load an account's book. The book can be used after the pipeline's next Send.
// To change the book, lock the account before Open, and call Save in the same transaction.
func (l *Ledger) Open(pipeline *database.Pipeline, accountID string) *Book {
	book := &Book{accountID: accountID, now: l.Clock.Now()}
	// It is one query, so that a reader without the lock sees a balance and totals that belong together.
	const query = `SELECT sequence, balance,
			COALESCE(held, 0), COALESCE(owed, 0), low_threshold, COALESCE(low_alerted, FALSE)
		FROM (
			SELECT sequence, balance FROM (
				SELECT sequence, balance FROM ledger_entries WHERE account_id = ? ORDER BY sequence DESC LIMIT 1
			) AS newest
			UNION ALL SELECT 0, 0
		) AS entry
		LEFT JOIN credit_totals ON account_id = ?
		ORDER BY sequence DESC LIMIT 1`
	pipeline.Query(query, func(row database.Row) error {
		err := row.Scan(&book.sequence, &book.Balance, &book.Held, &book.Owed, &book.LowThreshold, &book.LowAlerted)
		book.stored = book.totals()
		return err
	}, accountID, accountID)
	return book
}

// Save adds the statements that store a book's changes.
func (l *Ledger) Save(pipeline *database.Pipeline, book *Book) {
	pipeline.Insert(entriesTable, len(book.added), func(values []any, i int) []any {
		e := &book.added[i]
		return append(values, e.ID, e.AccountID, e.Sequence, string(e.Kind), e.Amount, e.Balance, e.Unpaid,
			e.Description, e.RequestID, e.ActorID, e.Reference, e.PaymentID, e.CreatedAt)
	})
	if !book.IsLow() {
		book.LowAlerted = false
	} else if !book.LowAlerted && l.OnLow != nil {
		l.OnLow(book.accountID)
	}
	if book.totals() == book.stored {
		return
	}
	const upsert = `INSERT INTO credit_totals (account_id, held, owed, low_threshold, low_alerted)
		VALUES (?, ?, ?, ?, ?) ON CONFLICT (account_id) DO UPDATE SET held = excluded.held, owed = excluded.owed,
		low_threshold = excluded.low_threshold, low_alerted = excluded.low_alerted`
	pipeline.Exec(upsert, book.accountID, book.Held, book.Owed, book.LowThreshold, book.LowAlerted)
}
