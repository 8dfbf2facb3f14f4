package holds

import (
	"context"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// This file is for the reserves of the verify route, whose cost the operator's server states in a later request.

const (
	// SettleWithin is how long the operator's server has to state a cost.
	SettleWithin = 15 * time.Minute
	// keptWhenSettled is how long a second settlement is told about the first.
	keptWhenSettled = models.Day
)

type settledReserve struct {
	RequestID string
	AccountID string
	Cost      int64
	ExpiresAt time.Time
}

var settledTable = database.Bulk{
	Table:   "settled_reserves",
	Columns: []string{"request_id", "account_id", "cost", "expires_at"},
}

// Await is Reserve for a call that Settle will end, on any node. It sets the call's DueAt.
func (s *Service) Await(call *Call) error {
	call.State = awaited
	call.DueAt = new(s.clock.Now().Add(SettleWithin))
	_, err := s.reserve(call)
	return err
}

// Settle charges an awaited call its real cost, once, and returns its hold.
// The request's id is enough to find it, because only the operator's service tokens may ask.
func (s *Service) Settle(ctx context.Context, requestID string, cost int64) (Hold, error) {
	var hold Hold
	err := s.db.Read(ctx).Limit(1).Find(&hold, "request_id = ? AND state = ?", requestID, awaited).Error
	if err != nil {
		return hold, err
	}
	if hold.RequestID == "" {
		return hold, s.explainMissing(ctx, requestID)
	}
	if !s.clock.Now().Before(*hold.DueAt) {
		return hold, models.Errorf(models.Conflict,
			"This reserve had to be settled by %s, so it is charged in full.", hold.DueAt.Format(time.RFC3339))
	}
	settlement := &step{call: &Call{Hold: hold}, action: Charge, cost: cost}
	if err := s.do(settlement); err != nil {
		return hold, err
	}
	if !settlement.tookHold {
		return hold, s.explainMissing(ctx, requestID)
	}
	s.logSettlement(hold, cost)
	return hold, nil
}

func (s *Service) explainMissing(ctx context.Context, requestID string) error {
	var settled settledReserve
	if err := s.db.Read(ctx).Limit(1).Find(&settled, "request_id = ?", requestID).Error; err != nil {
		return err
	}
	if settled.RequestID == "" {
		return models.Errorf(models.NotFound,
			"The request %s has no reserve. Use the request_id of a valid verify answer that has settle_by.",
			models.Quote(requestID))
	}
	return models.Errorf(models.Conflict,
		"This reserve was settled already, at a cost of %s. Nothing was changed.",
		models.Plural(settled.Cost, "credit"))
}

// ChargeOverdue charges the whole reserve of each awaited call that was not settled in time.
func (s *Service) ChargeOverdue(ctx context.Context) error {
	return s.endAll(ctx, Charge, s.logOverdue, "state = ? AND due_at <= ?", awaited, s.clock.Now())
}
