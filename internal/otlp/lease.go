package otlp

import (
	"context"
	"errors"
	"math/rand/v2"
	"time"

	"keyward/internal/platform/database"
)

const (
	// A lease lasts for the request's timeout plus leaseMargin, which is for reading the batch and storing the cursor.
	leaseMargin = 5 * time.Second

	firstBackoff = time.Second
	maxBackoff   = 30 * time.Second
	// maxWait bounds the wait that a receiver can ask for with Retry-After.
	maxWait = time.Hour
)

var errLeaseLost = errors.New("this node was too slow, and another node has taken over")

// lease is this node's right to send, with its copy of the state.
type lease struct {
	state
	// deadline is by this process's monotonic clock, and is a little before the stored end of the lease.
	deadline time.Time
}

// takeLease returns nil if another node is sending, or if the wait after a failure is not over.
func (e *Exporter) takeLease(ctx context.Context) (taken *lease, err error) {
	began := time.Now()
	err = e.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		var current state
		if err := tx.Locked().Take(&current).Error; err != nil {
			return err
		}
		now, err := tx.Now(e.clock)
		if err != nil {
			return err
		}
		// A wait above maxWait means that the clock was set back.
		if wait := current.BusyUntil.Sub(now); wait > 0 && wait <= maxWait && current.Sender != e.name {
			return nil
		}
		taken = &lease{state: current, deadline: began.Add(e.leaseLength())}
		const take = "UPDATE log_export SET sender = ?, busy_until = ?"
		return tx.Exec(take, e.name, now.Add(e.leaseLength())).Error
	})
	return taken, err
}

func (e *Exporter) leaseLength() time.Duration { return e.client.options.timeout + leaseMargin }

// advance records that a batch is done, and renews the lease.
func (e *Exporter) advance(ctx context.Context, held *lease, done *batch) error {
	began := time.Now()
	err := e.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		now, err := tx.Now(e.clock)
		if err != nil {
			return err
		}
		const renew = "UPDATE log_export SET next_sequence = ?, busy_until = ?, failures = ? WHERE sender = ?"
		result := tx.Exec(renew, done.nextSequence, now.Add(e.leaseLength()), held.Failures, e.name)
		switch {
		case result.Error != nil:
			return result.Error
		case result.RowsAffected == 0:
			return errLeaseLost
		case len(done.entryIDs) > 0:
			return e.trail.MarkSent(tx, done.entryIDs)
		default:
			return nil
		}
	})
	if err == nil {
		held.NextSequence = done.nextSequence
		held.deadline = began.Add(e.leaseLength())
	}
	return err
}

// release ends the lease. No node sends until the wait is over.
func (e *Exporter) release(ctx context.Context, held *lease, wait time.Duration) error {
	return e.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		now, err := tx.Now(e.clock)
		if err != nil {
			return err
		}
		const release = "UPDATE log_export SET sender = '', busy_until = ?, failures = ? WHERE sender = ?"
		return tx.Exec(release, now.Add(min(wait, maxWait)), held.Failures, e.name).Error
	})
}

// backoff returns the wait after a number of failures in a row. It doubles each time, and half of it is random.
func backoff(failures int) time.Duration {
	const enoughDoublings = 10
	longest := min(firstBackoff<<min(failures-1, enoughDoublings), maxBackoff)
	return longest/2 + rand.N(longest/2) //nolint:gosec // Jitter is not a secret.
}
