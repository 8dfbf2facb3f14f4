package guard

import (
	"context"
	"errors"
	"net/http"

	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/internal/storage"
)

// errErrorAnswer rolls back the work and the charge of a write that answered with a status of 400 or more.
var errErrorAnswer = errors.New("the work answered with an error")

// WriteWork does the work of a request to the built-in API. Its context carries the request's transaction.
type WriteWork func(context.Context) (idempotency.Answer, error)

// RunWrite runs an admitted request's work in one transaction with its charge and its stored answer.
// A crash therefore leaves all three or none.
//
// An answer with a status of 400 or more is stored, but its work and its charge are undone.
// After an error nothing is stored. That includes the refusal of a request that does not fit in the account's storage.
// If the request has run before, RunWrite sets Replay and returns that answer.
func (d *Decision) RunWrite(ctx context.Context, work WriteWork) (idempotency.Answer, error) {
	defer d.Release()
	var answer idempotency.Answer
	err := d.writeUnlessReplayed(ctx, func(ctx context.Context, tx *database.Tx) error {
		allowance, err := d.storageAllowance(tx)
		if err != nil {
			return err
		}
		answer, err = d.chargeAndWork(allowance.Attach(ctx), work)
		if err != nil {
			return err
		}
		if d.claim == nil {
			return allowance.Settle(nil)
		}
		return allowance.Settle(func() error { return d.claim.Save(tx, answer) })
	})
	d.isEnded = err == nil
	if err != nil || answer.Status >= http.StatusBadRequest {
		d.charged = 0
	}
	switch {
	case err != nil:
		return idempotency.Answer{}, err
	case d.Replay != nil:
		return *d.Replay, nil
	default:
		d.KeepCount()
		return answer, nil
	}
}

// chargeAndWork runs in a nested write, so that an error answer undoes both while the transaction goes on.
func (d *Decision) chargeAndWork(ctx context.Context, work WriteWork) (answer idempotency.Answer, err error) {
	err = d.guard.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		if err := d.charge(ctx, tx); err != nil {
			return err
		}
		answer, err = work(ctx)
		if err == nil && answer.Status >= http.StatusBadRequest {
			return errErrorAnswer
		}
		return err
	})
	if errors.Is(err, errErrorAnswer) {
		return answer, nil
	}
	return answer, err
}

// writeUnlessReplayed runs work under the account's lock, after checking access and idempotency again.
// If an answer is stored under the idempotency key, it sets Replay and does not run work.
func (d *Decision) writeUnlessReplayed(ctx context.Context, work database.Work) error {
	// The work is finished even if the client hangs up. Such a client will retry, and the retry should find it done.
	ctx = context.WithoutCancel(ctx)
	return d.guard.DB.WriteAccountShared(ctx, d.Account.ID, func(ctx context.Context, tx *database.Tx) (err error) {
		// The body may have taken minutes to arrive, and the caller's access may have ended meanwhile.
		if err := d.Recheck(ctx); err != nil {
			return err
		}
		d.Replay, err = d.claim.Find(ctx)
		if err != nil {
			return err
		}
		if d.Replay != nil {
			return nil
		}
		return work(ctx, tx)
	})
}

func (d *Decision) storageAllowance(tx *database.Tx) (*storage.Allowance, error) {
	return storage.Begin(tx, d.guard.Plans.Of(tx.Account()).MaxStorage)
}

// charge takes the route's credits and counts the call, in the key's budget and in the account's day and month.
func (d *Decision) charge(ctx context.Context, tx *database.Tx) error {
	call := d.newCall()
	if err := d.guard.Holds.ChargeIn(tx, call); err != nil {
		return err
	}
	d.charged = call.Credits
	return d.countCall(ctx)
}
