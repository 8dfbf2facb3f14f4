package guard

import (
	"context"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/models"
)

// What follows is for work that another server does, and so cannot commit with its charge as Perform's does.

// PrepareForward counts and charges an admitted request before it is sent on. If it has an idempotency key,
// ifLost is what retries get once it has had its time, unless Keep or Withdraw comes first.
//
// It sets Replay if a copy of the request got there first on another node.
func (d *Decision) PrepareForward(ctx context.Context, ifLost func() idempotency.Answer, allowed time.Duration) error {
	switch route := d.request.Route; {
	case route.Access != catalog.Scoped || !route.Writes(): // Check has counted it, if it counts
		return nil
	case d.claim == nil && (route.Cost == 0 || !d.billed()):
		return d.countWrite(ctx)
	}
	return d.writeAccount(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		if err := d.Recheck(ctx); err != nil { // The body may have taken minutes to arrive.
			return err
		}
		if d.Replay, err = d.claim.Find(tx.DB); err != nil || d.Replay != nil {
			return err
		}
		if d.claim != nil {
			if err := d.hold(tx, ifLost(), allowed); err != nil {
				return err
			}
		}
		return d.charge(ctx, tx)
	})
}

// hold refuses the request if the account's storage is full. Once the upstream has done the work, it is too late for that.
func (d *Decision) hold(tx *database.Tx, ifLost idempotency.Answer, allowed time.Duration) error {
	allowance, err := d.storageAllowance(tx)
	if err != nil {
		return err
	}
	return allowance.Settle(func() error { return d.claim.Hold(tx, ifLost, allowed) })
}

// HasIdempotencyKey reports whether the request runs under an idempotency key.
func (d *Decision) HasIdempotencyKey() bool { return d.claim != nil }

// smallAnswer is the size of a body that is not worth replacing with an error.
const smallAnswer = 4 << 10

// StoreAnswer stores the answer of a dispatched request for its retries, even if that takes the account above max_storage.
// If other requests have done so meanwhile, it stores ifFull in place of a large answer.
// Otherwise an account could pass its limit by one answer for every request that it has under way.
func (d *Decision) StoreAnswer(ctx context.Context, answer idempotency.Answer, ifFull func() idempotency.Answer) error {
	return d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error {
		if len(answer.Body) <= smallAnswer {
			return d.claim.Save(tx, answer)
		}
		allowance, err := d.storageAllowance(tx)
		if err != nil {
			return err
		}
		if allowance.WasExceeded() {
			return d.claim.Save(tx, ifFull())
		}
		return d.claim.Save(tx, answer)
	})
}

// FreeIdempotencyKey frees the idempotency key of a dispatched request that never arrived.
func (d *Decision) FreeIdempotencyKey(ctx context.Context) error {
	return d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error { return d.claim.Drop(tx) })
}

// RefundCredits gives back the credits of a dispatched request. Calling it again does nothing.
func (d *Decision) RefundCredits(ctx context.Context) error {
	if d.charged == 0 {
		return nil
	}
	entry := d.ledgerEntry(models.LedgerRefund, d.charged)
	d.charged = 0
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), performTimeout)
	defer cancel()
	return d.guard.Ledger.Refund(ctx, entry)
}
