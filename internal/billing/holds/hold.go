package holds

import (
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Hold is what one call has reserved.
type Hold struct {
	RequestID   string `gorm:"primaryKey"`
	AccountID   string
	Environment models.Environment
	// ActorID is the key or the user that made the call.
	ActorID string
	// Route describes the call in the ledger.
	Route   string
	Credits int64
	// Metered means that Credits is only a reserve, and that the real cost is known after the call.
	Metered bool
	// Budgeted means that the call counts against the budget of the key in ActorID.
	// CountsCall means that the budget limits calls, and not only credits.
	Budgeted, CountsCall bool

	State state
	Run   string
	// DueAt is when an awaited hold is charged in full, or when the row of a lost hold is deleted.
	DueAt *time.Time
}

type state string

const (
	// running holds are ended by the process that made them.
	running state = "running"
	// awaited holds wait for the operator's server to state their cost.
	awaited state = "awaited"
	// lost holds were released because their run went silent. They reserve nothing.
	lost state = "lost"
)

// isEmpty is true for a free call that is only here for its idempotency key. Such a hold is not stored.
func (h *Hold) isEmpty() bool { return h.Credits == 0 && !h.Budgeted && h.State != awaited }

// spend returns what the call adds to its key's budget at a cost.
func (h *Hold) spend(cost int64) models.Spend {
	if h.CountsCall {
		return models.Spend{Credits: cost, Calls: 1}
	}
	return models.Spend{Credits: cost}
}

// entry returns the parts of a ledger entry that trace it to the call.
func (h *Hold) entry() models.LedgerEntry {
	return models.LedgerEntry{Description: h.Route, RequestID: h.RequestID, ActorID: h.ActorID}
}

// chargeID is the id of the call's charge in the ledger. It lets the charge be found without another index.
func (h *Hold) chargeID() string { return "txn_" + strings.TrimPrefix(h.RequestID, "req_") }

func (h *Hold) refundReference() string { return "refund of " + h.RequestID }

var holdsTable = database.Bulk{
	Table: "holds",
	Columns: []string{
		"request_id", "account_id", "environment", "actor_id", "route", "credits",
		"metered", "budgeted", "counts_call", "state", "run", "due_at",
	},
}

func (h *Hold) appendRow(values []any) []any {
	return append(values, h.RequestID, h.AccountID, string(h.Environment), h.ActorID, h.Route, h.Credits,
		h.Metered, h.Budgeted, h.CountsCall, string(h.State), h.Run, h.DueAt)
}
