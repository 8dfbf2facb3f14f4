package models

import "time"

// LedgerEntry is one change of an account's credits. Entries are never changed,
// and the Balance of the newest entry is the account's balance.
type LedgerEntry struct {
	ID          string
	AccountID   string
	Sequence    int64
	Kind        LedgerKind
	Amount      int64
	Balance     int64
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
)

// Usage is how much of its plan an account has used.
type Usage struct {
	// Plan's quota includes the calls that were bought.
	Plan Plan
	// Days holds this month's calls by day, from the 1st through today.
	Days         []int64
	Today, Month int64
	Credits      int64
	ActiveKeys   int64
	// Storage is in bytes.
	Storage      int64
	SandboxToday int64
}
