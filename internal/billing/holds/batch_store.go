package holds

import (
	"encoding/json"
	"maps"
	"slices"

	"keyward/internal/platform/database"
	"keyward/models"
)

// loadBatch locks the steps' account, and adds the queries for all that the steps will look at.
func (s *Service) loadBatch(pipeline *database.Pipeline, steps []*step) *batch {
	b := &batch{
		service:   s,
		accountID: steps[0].call.AccountID,
		now:       s.clock.Now(),
		spending:  map[string]*models.KeySpending{},
		holds:     make(map[string]*Hold, len(steps)),
		charges:   make(map[string]charge, len(steps)),
	}
	pipeline.LockAccount(b.accountID, &b.isDeleted)
	ending := map[string]*Hold{}
	for _, next := range steps {
		call := next.call
		if call.Claim != nil && (next.action == reserve || next.outcome != nil) {
			b.answers.Load(pipeline, call.Claim)
		}
		if call.isEmpty() || next.action == 0 {
			continue
		}
		if b.book == nil {
			b.book = s.ledger.Open(pipeline, b.accountID)
		}
		if call.Budgeted && b.spending[call.ActorID] == nil {
			b.loadSpending(pipeline, call.ActorID)
		}
		if call.Budgeted && call.Budget == nil && next.action == Charge {
			loadBudget(pipeline, call)
		}
		if next.action == Refund && call.Credits > 0 {
			b.loadCharge(pipeline, &call.Hold)
		}
		if next.endsHold() {
			ending[call.RequestID] = &call.Hold
		}
	}
	b.takeHolds(pipeline, ending)
	return b
}

// takeHolds deletes the rows of the holds that are ending, and notes which of them still existed.
func (b *batch) takeHolds(pipeline *database.Pipeline, ending map[string]*Hold) {
	const statement = `DELETE FROM holds WHERE account_id = ? AND request_id IN (?)
		RETURNING request_id, credits, state`
	pipeline.QueryIn(statement, func(row database.Row) error {
		var requestID, storedState string
		var credits int64
		if err := row.Scan(&requestID, &credits, &storedState); err != nil {
			return err
		}
		hold := *ending[requestID]
		hold.Credits = credits
		hold.State = state(storedState)
		if hold.State == lost {
			hold.Run = ""
			hold.DueAt = new(b.now.Add(keptWhenLost))
		}
		b.holds[requestID] = &hold
		return nil
	}, slices.Collect(maps.Keys(ending)), b.accountID)
}

func (b *batch) loadCharge(pipeline *database.Pipeline, hold *Hold) {
	const query = `SELECT unpaid - amount, created_at FROM ledger_entries WHERE id = ? AND account_id = ?
		AND NOT EXISTS (SELECT 1 FROM ledger_entries WHERE account_id = ? AND reference = ? AND reference <> '')`
	pipeline.Query(query, func(row database.Row) error {
		var found charge
		err := row.Scan(&found.cost, &found.at)
		b.charges[hold.RequestID] = found
		return err
	}, hold.chargeID(), b.accountID, b.accountID, hold.refundReference())
}

func (b *batch) loadSpending(pipeline *database.Pipeline, keyID string) {
	const query = `SELECT counted_at, held_credits, held_calls, day_credits, day_calls,
		month_credits, month_calls, total_credits, total_calls, alerted
		FROM key_spending WHERE key_id = ? AND account_id = ?`
	s := &models.KeySpending{KeyID: keyID, AccountID: b.accountID, CountedAt: b.now}
	b.spending[keyID] = s
	pipeline.Query(query, func(row database.Row) error {
		err := row.Scan(&s.CountedAt, &s.Held.Credits, &s.Held.Calls, &s.Day.Credits, &s.Day.Calls,
			&s.Month.Credits, &s.Month.Calls, &s.Total.Credits, &s.Total.Calls, &s.Alerted)
		*s = s.At(b.now)
		return err
	}, keyID, b.accountID)
}

// loadBudget is for a call that is charged after its request has ended. Its hold does not store its key's budget.
func loadBudget(pipeline *database.Pipeline, call *Call) {
	const query = "SELECT budget FROM api_keys WHERE id = ? AND account_id = ? AND budget IS NOT NULL"
	pipeline.Query(query, func(row database.Row) error {
		var budget []byte
		if err := row.Scan(&budget); err != nil {
			return err
		}
		return json.Unmarshal(budget, &call.Budget)
	}, call.ActorID, call.AccountID)
}

var spendingTable = database.Bulk{
	Table: "key_spending",
	Columns: []string{
		"key_id", "account_id", "counted_at", "held_credits", "held_calls", "day_credits", "day_calls",
		"month_credits", "month_calls", "total_credits", "total_calls", "alerted",
	},
	OnConflict: `(key_id) DO UPDATE SET counted_at = excluded.counted_at,
		held_credits = excluded.held_credits, held_calls = excluded.held_calls,
		day_credits = excluded.day_credits, day_calls = excluded.day_calls,
		month_credits = excluded.month_credits, month_calls = excluded.month_calls,
		total_credits = excluded.total_credits, total_calls = excluded.total_calls`,
}

func (b *batch) save(pipeline *database.Pipeline) {
	if b.isDeleted {
		return
	}
	b.answers.Save(pipeline)
	if b.book == nil {
		return
	}
	b.service.ledger.Save(pipeline, b.book)

	holds := slices.Collect(maps.Values(b.holds))
	pipeline.Insert(holdsTable, len(holds), func(values []any, i int) []any { return holds[i].appendRow(values) })

	spending := slices.Collect(maps.Values(b.spending))
	pipeline.Insert(spendingTable, len(spending), func(values []any, i int) []any {
		s := spending[i]
		return append(values, s.KeyID, s.AccountID, s.CountedAt, s.Held.Credits, s.Held.Calls,
			s.Day.Credits, s.Day.Calls, s.Month.Credits, s.Month.Calls, s.Total.Credits, s.Total.Calls, s.Alerted)
	})

	pipeline.Insert(settledTable, len(b.settled), func(values []any, i int) []any {
		settled := b.settled[i]
		return append(values, settled.RequestID, settled.AccountID, settled.Cost, settled.ExpiresAt)
	})
}
