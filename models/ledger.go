package models

import "time"

// LedgerEntry is one change of an account's credits. Entries are never changed,
// and the Balance of the newest entry is the account's balance.
type LedgerEntry struct {
	ID        string
	AccountID string
	Sequence  int64
	Kind      LedgerKind
	Amount    int64
	Balance   int64
	// Unpaid is the part of a charge that the balance could not pay. The account owes it.
	Unpaid      int64
	Description string
	// A charge names its request, and the key or user that made it.
	RequestID string
	ActorID   string
	// Reference, if it is not empty, is unique among the account's entries.
	Reference string
	// A payment has an entry even if it bought no credits.
	PaymentID *string
	Payment   *Payment
	CreatedAt time.Time
}

// LedgerKind says why credits changed.
type LedgerKind string

// The kinds.
const (
	LedgerGrant     LedgerKind = "grant"
	LedgerDeduction LedgerKind = "deduction"
	LedgerCharge    LedgerKind = "charge"
	LedgerRefund    LedgerKind = "refund"
	LedgerPayment   LedgerKind = "payment"
	// LedgerRepayment takes credits that the account owed for earlier calls.
	LedgerRepayment LedgerKind = "repayment"
)

// Credits is the state of an account's credits.
type Credits struct {
	// Balance is the balance of the ledger's newest entry.
	Balance int64
	// Held is the part of the balance that running calls have reserved.
	Held int64
	// Owed is what calls have cost beyond the balance. While it is above zero, no credits are available.
	Owed int64
	// LowThreshold is the balance at which the owners want an alert, or nil.
	LowThreshold *int64
}

// Available returns the credits that a new call can use.
func (c Credits) Available() int64 { return max(0, c.Balance-c.Held) }

// IsLow reports whether the balance is at the owners' threshold or below it.
func (c Credits) IsLow() bool { return c.LowThreshold != nil && c.Balance <= *c.LowThreshold }

// Usage is how much of its plan an account has used.
type Usage struct {
	// Plan's quota includes the calls that were bought.
	Plan Plan
	// Days holds this month's calls by day, from the 1st through today.
	Days         []int64
	Today, Month int64
	// Credits is what new calls can use. CreditsHeld and CreditsOwed are as in the type Credits.
	Credits, CreditsHeld, CreditsOwed int64
	// LowCredits is the balance at which the owners want an alert, or nil.
	LowCredits *int64
	ActiveKeys int64
	// Storage is in bytes.
	Storage      int64
	SandboxToday int64
}
