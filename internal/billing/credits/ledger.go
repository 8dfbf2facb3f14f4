// Package credits keeps accounts' credits, which are money: every change is a
// ledger entry, and a balance never goes below zero.
package credits

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Ledger writes and reads credits.
type Ledger struct {
	DB    *database.DB
	Clock models.Clock
	// OnLow, if set, is called under the account's lock when its balance is low and its owners have not been told.
	// It must not block.
	OnLow func(accountID string)
}

// Credits returns the state of an account's credits.
func (l *Ledger) Credits(ctx context.Context, accountID string) (models.Credits, error) {
	var book *Book
	err := l.DB.ReadPipelined(ctx, func(pipeline *database.Pipeline) error {
		book = l.Open(pipeline, accountID)
		return nil
	})
	return book.Credits, err
}

// Post appends an entry for the account that tx has locked. It sets the entry's id, sequence, balance and time.
// It refuses to take more than the available credits. Credits that it adds repay any debt first.
func (l *Ledger) Post(tx *database.Tx, entry *models.LedgerEntry) error {
	return l.Change(tx, func(book *Book) error { return book.Post(entry) })
}

// Change loads the book of the account that tx has locked, calls change, and saves the book.
func (l *Ledger) Change(tx *database.Tx, change func(*Book) error) error {
	return tx.Pipelined(func(pipeline *database.Pipeline) error {
		book := l.Open(pipeline, tx.Account().ID)
		if err := pipeline.Send(); err != nil {
			return err
		}
		if err := change(book); err != nil {
			return err
		}
		l.Save(pipeline, book)
		return nil
	})
}

// Has reports whether the account that tx has locked has an entry with that reference.
// An entry with the same reference and another amount is a conflict.
func (l *Ledger) Has(tx *database.Tx, reference string, amount int64) (bool, error) {
	var earlier models.LedgerEntry
	if reference == "" {
		return false, nil
	}
	const condition = "account_id = ? AND reference = ? AND reference <> ''"
	err := tx.Limit(1).Find(&earlier, condition, tx.Account().ID, reference).Error
	if earlier.ID != "" && earlier.Amount != amount {
		err = models.Errorf(models.Conflict, "The reference %s was used for %s.",
			models.Quote(reference), models.Plural(earlier.Amount, "credit"))
	}
	return earlier.ID != "", err
}

// List returns a pool's entries, newest first. A sandbox is never billed, so it has none.
func (l *Ledger) List(
	ctx context.Context, pool models.Pool, request models.PageRequest,
) (models.Page[models.LedgerEntry], error) {
	if pool.Environment != models.Live {
		return models.Page[models.LedgerEntry]{}, nil
	}
	query := l.DB.Read(ctx).Preload("Payment").Where("account_id = ?", pool.AccountID)
	return database.NewestFirst(query, request, "sequence", func(e *models.LedgerEntry) int64 { return e.Sequence })
}
