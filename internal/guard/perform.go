package guard

import (
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/database"
	"keyward/internal/idempotency"
	"keyward/models"
)

const performTimeout = time.Minute

var errDeclined = errors.New("the work answered with an error")

// Perform runs an admitted request's work in one transaction with its charge and
// its stored answer, so that a crash leaves all three or none. An answer from
// 400 up is stored, and its work and charge are undone. An error stores nothing.
//
// The answer is Replay if a copy of the request got there first on another node.
func (d *Decision) Perform(ctx context.Context, work func(context.Context) (idempotency.Answer, error)) (answer idempotency.Answer, err error) {
	defer d.Release()
	// A client that hangs up will retry, and should find the work done, not cut off at its commit.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), performTimeout)
	defer cancel()

	// The body may have taken minutes to arrive, and the key may have been revoked meanwhile.
	d.request.AccountID = d.Account.ID
	if _, err := d.guard.identify(ctx, &d.request); err != nil {
		return answer, err
	}
	err = d.guard.DB.WriteAccount(ctx, d.Account.ID, func(tx *database.Tx) (err error) {
		if d.claim != nil {
			if d.Replay, err = d.claim.Find(tx.DB); err != nil || d.Replay != nil {
				return err
			}
		}
		err = tx.Attempt(func() (err error) {
			if err := d.charge(tx.Join(ctx), tx); err != nil {
				return err
			}
			if answer, err = work(tx.Join(ctx)); err == nil && answer.Status >= http.StatusBadRequest {
				return errDeclined
			}
			return err
		})
		switch {
		case err != nil && !errors.Is(err, errDeclined):
			return err
		case d.claim == nil:
			return nil
		default:
			return d.claim.Save(tx, answer)
		}
	})
	switch {
	case err != nil:
		return idempotency.Answer{}, err
	case d.Replay != nil:
		return *d.Replay, nil
	default:
		d.Spend()
		return answer, nil
	}
}

func (d *Decision) charge(ctx context.Context, tx *database.Tx) error {
	if !d.billed() {
		return nil
	}
	if route := d.request.Route; route.Cost > 0 {
		entry := models.LedgerEntry{Kind: models.LedgerCharge, Amount: -route.Cost, Description: route.Name(), RequestID: d.request.ID, ActorID: d.ID()}
		if err := d.guard.Ledger.Post(tx, &entry); err != nil {
			return err
		}
	}
	return d.takeFromPlan(ctx)
}
