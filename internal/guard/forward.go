package guard

import (
	"context"
	"time"

	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/models"
)

// This file is for requests whose work another server does. That work cannot commit together with its charge.

// smallAnswer is the size up to which a body is stored even in a full account, since an error would be no smaller.
const smallAnswer = 4 << 10

// LazyAnswer builds an answer only if it is needed.
type LazyAnswer func() idempotency.Answer

// PrepareForward counts and charges an admitted request before it is sent to the upstream.
//
// Under an idempotency key it also stores ifLost. If this node crashes, retries get that answer once the timeout
// has passed. StoreAnswer or FreeIdempotencyKey replaces it. If a copy of the request ran first on another node,
// PrepareForward sets Replay instead.
func (d *Decision) PrepareForward(ctx context.Context, ifLost LazyAnswer, timeout time.Duration) error {
	if !d.isCounted() || !d.request.Route.Writes() {
		return nil // Check has counted a read already.
	}
	if d.claim == nil && !d.costsCredits() {
		return d.countWrite(ctx)
	}
	return d.writeUnlessReplayed(ctx, func(ctx context.Context, tx *database.Tx) error {
		if d.claim != nil {
			if err := d.holdIdempotencyKey(tx, ifLost(), timeout); err != nil {
				return err
			}
		}
		return d.charge(ctx, tx)
	})
}

// holdIdempotencyKey refuses the request if the account's storage is full.
// After the upstream has done the work, it would be too late to refuse.
func (d *Decision) holdIdempotencyKey(tx *database.Tx, ifLost idempotency.Answer, timeout time.Duration) error {
	allowance, err := d.storageAllowance(tx)
	if err != nil {
		return err
	}
	return allowance.Settle(func() error { return d.claim.Hold(tx, ifLost, timeout) })
}

// StoreAnswer stores the answer of a forwarded request for its retries, even if the account then exceeds max_storage.
// If the account exceeds it already, a large answer is replaced by ifFull.
// Otherwise an account could exceed its limit by one answer for every request that it has under way.
func (d *Decision) StoreAnswer(ctx context.Context, answer idempotency.Answer, ifFull LazyAnswer) error {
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

// FreeIdempotencyKey lets a retry run a forwarded request that the upstream did not take.
// It also ends the claim, because the retry may arrive before this request has ended.
func (d *Decision) FreeIdempotencyKey(ctx context.Context) error {
	err := d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error { return d.claim.Drop(tx) })
	if err == nil {
		d.claim.Release()
		d.claim = nil
	}
	return err
}

// RefundCredits gives back the credits of a forwarded request. Calling it again does nothing.
func (d *Decision) RefundCredits(ctx context.Context) error {
	if d.charged == 0 {
		return nil
	}
	entry := d.ledgerEntry(models.LedgerRefund, d.charged)
	d.charged = 0
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), writeTimeout)
	defer cancel()
	return d.guard.Ledger.Refund(ctx, entry)
}
