package credits

import (
	"time"

	"keyward/models"
)

// MaxBalance keeps sums far from overflow, and exact for JSON parsers that use floating point.
const MaxBalance = 1_000_000_000_000_000

// Book holds one account's credits in memory while a transaction has the account locked.
// Any number of changes can be made to it, and they are then saved together.
//
// Its methods keep three rules: the balance never goes below zero, credits that one call holds are never
// taken for another purpose, and a debt is repaid as soon as any credits are available.
type Book struct {
	models.Credits
	// LowAlerted is whether the owners have been told since the balance became low.
	LowAlerted bool

	accountID string
	now       time.Time
	// sequence is the number of the newest entry.
	sequence int64
	// added holds the entries that are not saved yet.
	added []models.LedgerEntry
	// stored is the account's row of credit_totals as it was loaded.
	stored totals
}

// SetLowThreshold reports whether the threshold has changed. The owners are alerted again after a change.
func (b *Book) SetLowThreshold(threshold *int64) (isChanged bool) {
	before := b.totals()
	b.LowThreshold = threshold
	isChanged = b.totals() != before
	if isChanged {
		b.LowAlerted = false
	}
	return isChanged
}

// Hold reserves credits for a call, or refuses the call.
func (b *Book) Hold(credits int64) error {
	if err := CheckCovered(b.Credits, credits); err != nil {
		return err
	}
	b.Held += credits
	return nil
}

// CheckCovered refuses a cost that is above the available credits.
func CheckCovered(credits models.Credits, cost int64) error {
	if cost <= credits.Available() {
		return nil
	}
	state := "the account has " + models.FormatCount(credits.Available())
	switch {
	case credits.Owed > 0:
		state = "the account owes " + models.FormatCount(credits.Owed) + " for earlier calls"
	case credits.Held > 0:
		state += " besides the " + models.FormatCount(credits.Held) + " that running calls have reserved"
	}
	return models.Errorf(models.InsufficientCredits,
		"This takes %s, and %s. An owner can get more under Billing in the dashboard.",
		models.Plural(cost, "credit"), state)
}

// Release gives up a hold without a charge.
func (b *Book) Release(held int64) {
	b.Held -= held
	b.repayDebt()
}

// Charge gives up a hold and takes the call's real cost. What the available credits cannot pay is owed.
// entry describes the call.
func (b *Book) Charge(entry models.LedgerEntry, held, cost int64) {
	b.Held -= held
	if cost > 0 {
		paid := min(cost, b.Available())
		entry.Kind = models.LedgerCharge
		entry.Amount = -paid
		entry.Unpaid = cost - paid
		b.Owed += entry.Unpaid
		b.add(&entry)
	}
	b.repayDebt()
}

// ChargeAndRefund gives up a hold with a charge and its refund, so that the ledger shows the call that failed.
func (b *Book) ChargeAndRefund(entry models.LedgerEntry, held int64) {
	// The balance is below the hold only if a node of the first release was left running, and has spent it.
	amount := min(held, b.Balance)
	charge, refund := entry, entry
	charge.Kind, charge.Amount = models.LedgerCharge, -amount
	refund.Kind, refund.Amount = models.LedgerRefund, amount
	b.add(&charge)
	b.add(&refund)
	b.Release(held)
}

// Refund gives back a call's whole cost, including any part that was owed. That part then repays the debt.
func (b *Book) Refund(entry models.LedgerEntry, cost int64) {
	entry.Kind = models.LedgerRefund
	entry.Amount = cost
	b.add(&entry)
	b.repayDebt()
}

// Post adds or removes the entry's amount. It sets the entry's id, sequence, balance and time.
func (b *Book) Post(entry *models.LedgerEntry) error {
	if err := CheckCovered(b.Credits, -entry.Amount); err != nil {
		return err
	}
	if entry.Amount > MaxBalance-b.Balance {
		return models.Invalid("credits", "An account can have at most %s.", models.Plural(MaxBalance, "credit"))
	}
	b.add(entry)
	b.repayDebt()
	return nil
}

func (b *Book) repayDebt() {
	if repaid := min(b.Owed, b.Available()); repaid > 0 {
		b.Owed -= repaid
		b.add(&models.LedgerEntry{
			Kind:        models.LedgerRepayment,
			Amount:      -repaid,
			Description: "Paid what earlier calls cost beyond the balance",
			ActorID:     models.SystemActor(b.accountID).ID,
		})
	}
}

func (b *Book) add(entry *models.LedgerEntry) {
	b.sequence++
	b.Balance += entry.Amount
	if entry.ID == "" {
		entry.ID = models.NewID("txn")
	}
	entry.AccountID = b.accountID
	entry.Sequence = b.sequence
	entry.Balance = b.Balance
	entry.CreatedAt = b.now
	b.added = append(b.added, *entry)
}
