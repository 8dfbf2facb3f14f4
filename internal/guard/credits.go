package guard

import (
	"cmp"
	"context"
	"time"

	"keyward/internal/billing/holds"
	"keyward/internal/idempotency"
	"keyward/models"
)

// This file has the last check, and ends what that check has reserved. Package holds explains how.

// checkCredits reserves the request's credits, its share of its key's budget, and its idempotency key.
// It then counts the call, because nothing else can refuse it.
func (d *Decision) checkCredits(ctx context.Context) error {
	if d.runsInTransaction() {
		return nil // RunWrite does all of this in the transaction that does the work.
	}
	// The body may have taken minutes to arrive, and the caller's access may have ended meanwhile.
	if d.claim != nil {
		if err := d.Recheck(ctx); err != nil {
			return err
		}
	}
	began := time.Now()
	if err := d.findReplay(ctx, d.reserve); err != nil {
		return err
	}
	if d.Replay != nil {
		return nil
	}
	var err error
	if time.Since(began) > SyncEvery {
		err = d.Recheck(ctx)
	}
	if err == nil {
		err = d.countCall(ctx)
	}
	if err != nil {
		_ = d.End(holds.Ending{Action: holds.Withdraw, Outcome: &idempotency.Outcome{}}) // A failure is retried.
	}
	return err
}

func (d *Decision) reserve() (replay *idempotency.Answer, err error) {
	call := d.newCall()
	if d.claim != nil {
		call.Claim = d.claim
		call.Fallback = d.claim.NewFallback(d.request.IfLost())
		call.MaxStorage = d.plan.MaxStorage
	}
	if d.request.awaitsCost {
		err = d.guard.Holds.Await(call)
	} else {
		replay, err = d.guard.Holds.Reserve(call)
	}
	if err == nil && replay == nil {
		d.call = call
	}
	return replay, err
}

// newCall describes the request for package holds. A sandbox call costs no credits, but it counts in a budget of calls.
func (d *Decision) newCall() *holds.Call {
	route := d.request.Route
	call := &holds.Call{
		Hold: holds.Hold{
			RequestID:   d.request.ID,
			AccountID:   d.Account.ID,
			Environment: d.Environment,
			ActorID:     d.ID(),
			Route:       cmp.Or(route.Name(), "A verified call"),
			Metered:     route.Reserve > 0,
		},
		Budget: d.keyBudget(),
	}
	if d.isBilled() {
		call.Credits = max(route.Cost, route.Reserve)
	}
	return call
}

func (d *Decision) keyBudget() *models.KeyBudget {
	if d.Key == nil {
		return nil
	}
	return d.Key.Budget
}

// Reserved returns the credits that the request has reserved: its route's cost, or its route's reserve.
func (d *Decision) Reserved() int64 {
	if d.call == nil {
		return 0
	}
	return d.call.Credits
}

// IsMetered reports whether the request's cost is known only from its answer.
func (d *Decision) IsMetered() bool { return d.Reserved() > 0 && d.call.Metered }

// SettleBy returns when a reserve of the verify route is charged in full, or nil for any other request.
func (d *Decision) SettleBy() *time.Time {
	if d.call == nil || d.isEnded {
		return nil
	}
	return d.call.DueAt
}

// End charges or refunds an admitted request, and stores its answer or frees its idempotency key.
// It does nothing for a request that has reserved nothing. It may be called again; see holds.Service.End.
func (d *Decision) End(ending holds.Ending) error {
	if d.call == nil {
		return nil
	}
	err := d.guard.Holds.End(d.call, ending)
	if ending.Action != 0 {
		d.isEnded = true
		d.charged = 0
	}
	if ending.Action == holds.Charge && (err == nil || ending.Outcome != nil) {
		d.charged = ending.Cost
	}
	if ending.Outcome != nil && ending.Outcome.Answer == nil {
		d.releaseClaim() // A retry may arrive before this request has ended.
	}
	return err
}

// endHold ends a hold that no End has ended. That is normal only for a read of the built-in API.
func (d *Decision) endHold() {
	if d.isEnded || d.request.awaitsCost {
		return
	}
	ending := holds.Ending{Action: holds.Refund}
	if d.wasServed {
		ending = holds.Ending{Action: holds.Charge, Cost: d.Reserved()}
	}
	_ = d.End(ending) // A failure is retried.
}

// Charged returns the credits that the request has been charged so far.
func (d *Decision) Charged() int64 { return d.charged }

// KnowsCharge reports whether the request is a paid call whose charge is settled.
func (d *Decision) KnowsCharge() bool { return (d.isEnded || d.Replay != nil) && d.isPaid() }
