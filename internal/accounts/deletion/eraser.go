package deletion

import (
	"context"
	"errors"
	"fmt"
	"time"

	"keyward/internal/analytics"
	"keyward/internal/keys"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// EraseEvery is how often Erase should run.
	EraseEvery = time.Second

	// turnLength is how long one account is worked on before the other deleted accounts get their turn.
	turnLength = 20 * time.Second
	// lease is how long a claimed account is hidden from other nodes. After a crash or an error, it is then retried.
	lease = time.Minute

	// After each batch, the eraser pauses for pauseFactor times as long as the batch took, up to longestPause.
	// So it leaves four fifths of the time of SQLite's one writer to other accounts' paid calls.
	pauseFactor  = 4
	longestPause = 5 * time.Second

	secondSweepAfter = time.Hour
)

// Eraser erases the data of deleted accounts. Any number of nodes may run it at the same time.
type Eraser struct {
	DB      *database.DB
	Clock   models.Clock
	Rollups *analytics.Rollups
}

// Erase sweeps the accounts that are due, for about one turn.
func (e *Eraser) Erase(ctx context.Context) error {
	for began := time.Now(); time.Since(began) < turnLength; {
		var due models.DeletedAccount
		err := e.DB.Read(ctx).Order("sweep_at").Limit(1).Find(&due, "sweep_at <= ?", e.Clock.Now()).Error
		if err != nil || due.AccountID == "" {
			return err
		}
		if err := e.takeTurn(ctx, &due); err != nil {
			return fmt.Errorf("%s: %w", due.AccountID, err)
		}
	}
	return nil
}

// takeTurn claims an account, sweeps it until its turn is over, and schedules what is left to do.
func (e *Eraser) takeTurn(ctx context.Context, record *models.DeletedAccount) error {
	began := e.Clock.Now()
	leasedUntil := began.Add(lease)
	const claim = "UPDATE deleted_accounts SET sweep_at = ? WHERE account_id = ? AND sweep_at = ?"
	claimed, err := e.DB.Change(ctx, claim, leasedUntil, record.AccountID, *record.SweepAt)
	if err != nil || !claimed {
		return err
	}
	next := nextSweep(record.DeletedAt, began)
	err = e.sweep(ctx, record.AccountID, next == nil)
	now := e.Clock.Now()
	switch {
	case errors.Is(err, errTurnOver), ctx.Err() != nil:
		next = &now
	case err != nil:
		return err
	case record.ErasedAt == nil:
		record.ErasedAt = &now
	}
	// A server that is stopping still gives the account up, so that another node need not wait for the lease.
	const schedule = "UPDATE deleted_accounts SET sweep_at = ?, erased_at = ? WHERE account_id = ? AND sweep_at = ?"
	_, err = e.DB.Change(context.WithoutCancel(ctx), schedule, next, record.ErasedAt, record.AccountID, leasedUntil)
	return err
}

// nextSweep returns the time of the sweep after one that begins now, or nil if that one is the last.
func nextSweep(deletedAt, now time.Time) *time.Time {
	for _, at := range []time.Time{deletedAt.Add(secondSweepAfter), models.MonthEnd(deletedAt).Add(models.Day)} {
		if now.Before(at) {
			return &at
		}
	}
	return nil
}

// step deletes one batch of rows, and reports whether there were any.
type step func(tx *database.Tx) (found bool, err error)

var errTurnOver = errors.New("the account's turn is over")

func (e *Eraser) sweep(ctx context.Context, accountID string, isLast bool) error {
	turnEnds := time.Now().Add(turnLength)
	steps, err := e.steps(ctx, accountID, isLast)
	if err != nil {
		return err
	}
	for _, step := range steps {
		if err := e.repeat(ctx, step, turnEnds); err != nil {
			return err
		}
	}
	return nil
}

func (e *Eraser) steps(ctx context.Context, accountID string, isLast bool) ([]step, error) {
	steps := []step{func(tx *database.Tx) (bool, error) { return keys.EraseSome(tx, accountID) }}
	add := func(rows database.Rows, perBatch int) {
		steps = append(steps, func(tx *database.Tx) (bool, error) { return tx.DeleteSome(rows, perBatch) })
	}
	for _, table := range erasedTables {
		if isLast || !table.keptForTheMonth {
			add(table.rowsOf(accountID), table.perBatch)
		}
	}
	rollups, err := e.Rollups.RowsOf(ctx, accountID)
	for _, rows := range rollups {
		add(rows, mediumRows)
	}
	return steps, err
}

// repeat runs a step until it finds nothing, with a pause after each batch.
func (e *Eraser) repeat(ctx context.Context, step step, turnEnds time.Time) error {
	for {
		began := time.Now()
		var found bool
		err := e.DB.Write(ctx, func(_ context.Context, tx *database.Tx) (err error) {
			found, err = step(tx)
			return err
		})
		if err != nil || !found {
			return err
		}
		if time.Now().After(turnEnds) {
			return errTurnOver
		}
		select {
		case <-time.After(min(pauseFactor*time.Since(began), longestPause)):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}
