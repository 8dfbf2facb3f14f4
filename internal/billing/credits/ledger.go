// Package credits keeps accounts' credits, which are money: every change is a
// ledger entry, and a balance never goes below zero.
package credits

import (
	"context"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// maxBalance keeps sums far from overflow, and exact for JSON parsers that use floating point.
const maxBalance = 1_000_000_000_000_000

// Ledger writes and reads credits.
type Ledger struct {
	DB    *database.DB
	Clock models.Clock

	failedRefunds refundQueue
}

func newest(query *gorm.DB, accountID string) (entry models.LedgerEntry, err error) {
	err = query.Order("sequence DESC").Limit(1).Find(&entry, "account_id = ?", accountID).Error
	return entry, err
}

// Balance returns an account's credits.
func (l *Ledger) Balance(ctx context.Context, accountID string) (int64, error) {
	entry, err := newest(l.DB.Read(ctx), accountID)
	return entry.Balance, err
}

// CheckCovered refuses a cost that the account cannot pay now. It takes no lock, so Post checks again.
func (l *Ledger) CheckCovered(ctx context.Context, accountID string, cost int64) error {
	balance, err := l.Balance(ctx, accountID)
	if err == nil && balance < cost {
		return insufficient(cost, balance)
	}
	return err
}

func insufficient(cost, balance int64) error {
	return models.Errorf(models.InsufficientCredits,
		"This takes %s, and the account has %s. An owner can get more under Billing in the dashboard.",
		models.Plural(cost, "credit"), models.FormatCount(balance))
}

// Post appends an entry for the account that tx has locked. It sets the entry's id, sequence, balance and time.
func (l *Ledger) Post(tx *database.Tx, entry *models.LedgerEntry) error {
	entry.AccountID = tx.Account().ID
	last, err := newest(tx.DB, entry.AccountID)
	switch {
	case err != nil:
		return err
	case entry.Amount < -last.Balance:
		return insufficient(-entry.Amount, last.Balance)
	case entry.Amount > maxBalance-last.Balance:
		return models.Invalid("credits", "An account can have at most %s.", models.Plural(maxBalance, "credit"))
	}
	entry.ID = models.NewID("txn")
	entry.Sequence = last.Sequence + 1
	entry.Balance = last.Balance + entry.Amount
	entry.CreatedAt = l.Clock.Now()
	return tx.Create(entry).Error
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
