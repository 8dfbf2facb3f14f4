package guard

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

const performTimeout = time.Minute

var errDeclined = errors.New("the work answered with an error")

// RunWrite runs an admitted request's work in one transaction with its charge and
// its stored answer, so that a crash leaves all three or none. An answer from
// 400 up is stored, and its work and charge are undone. An error stores nothing,
// and that includes the refusal of a request that does not fit in the account's storage.
//
// The answer is Replay if a copy of the request got there first on another node.
func (d *Decision) RunWrite(ctx context.Context, work func(context.Context) (idempotency.Answer, error)) (answer idempotency.Answer, err error) {
	defer d.Release()
	err = d.writeAccount(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		// The body may have taken minutes to arrive, and the caller's access may have ended meanwhile.
		if err := d.Recheck(ctx); err != nil {
			return err
		}
		if d.Replay, err = d.claim.Find(tx.DB); err != nil || d.Replay != nil {
			return err
		}
		allowance, err := d.storageAllowance(tx)
		if err != nil {
			return err
		}
		err = d.guard.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
			if err := d.charge(ctx, tx); err != nil {
				return err
			}
			if answer, err = work(allowance.Attach(ctx)); err == nil && answer.Status >= http.StatusBadRequest {
				return errDeclined
			}
			return err
		})
		switch {
		case err != nil && !errors.Is(err, errDeclined):
			return err
		case d.claim == nil:
			return allowance.Settle(nil)
		default:
			return allowance.Settle(func() error { return d.claim.Save(tx, answer) })
		}
	})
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

// writeAccount gives work a context that joins the transaction, and that outlives
// the client: one that hangs up will retry, and should find the work done, not cut off at its commit.
func (d *Decision) writeAccount(ctx context.Context, work database.Work) error {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), performTimeout)
	defer cancel()
	return d.guard.DB.WriteAccount(ctx, d.Account.ID, work)
}

func (d *Decision) storageAllowance(tx *database.Tx) (*storage.Allowance, error) {
	return storage.Begin(tx, d.guard.Plans.Of(tx.Account()).MaxStorage)
}

func (d *Decision) charge(ctx context.Context, tx *database.Tx) error {
	if !d.billed() { // A sandbox call is counted, and costs no credits.
		return d.countWrite(ctx)
	}
	if d.charged = d.request.Route.Cost; d.charged > 0 {
		if err := d.guard.Ledger.Post(tx, new(d.ledgerEntry(models.LedgerCharge, -d.charged))); err != nil {
			return err
		}
	}
	return d.countWrite(ctx)
}

func (d *Decision) ledgerEntry(kind models.LedgerKind, amount int64) models.LedgerEntry {
	return models.LedgerEntry{
		AccountID: d.Account.ID, Kind: kind, Amount: amount,
		Description: cmp.Or(d.request.Route.Name(), "A verified call"), RequestID: d.request.ID, ActorID: d.ID(),
	}
}
