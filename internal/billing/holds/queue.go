package holds

import (
	"context"
	"runtime"
	"slices"
	"sync"
	"time"

	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/models"
)

var errWaitedTooLong = models.Errorf(models.Unavailable,
	"The database is too slow to record this call. Try again shortly.").RetryIn(5 * time.Second)

// step is one change to one call.
type step struct {
	call    *Call
	action  Action
	cost    int64
	outcome *idempotency.Outcome
	// uncount is when an earlier step counted the call that this step refunds, or zero.
	uncount time.Time

	deadline time.Time
	done     *sync.WaitGroup

	result
}

type result struct {
	// err is a refusal of this step alone, or the failure of its transaction.
	err    error
	replay *idempotency.Answer
	// tookHold is false if the hold had been ended before.
	tookHold bool
	// countedAt is set if the step counted the call in its key's budget.
	countedAt time.Time
}

func (s *step) endsHold() bool { return s.action != 0 && s.action != reserve }

// runSteps commits a batch from the queue, and wakes its callers.
func (s *Service) runSteps(byAccount [][]*step) {
	all := slices.Concat(byAccount...)
	defer func() {
		for _, finished := range all {
			finished.done.Done()
		}
		// The requests that are ready to run go first. Their steps then share the next batch and its commit.
		runtime.Gosched()
	}()
	byAccount, deadline := dropLate(byAccount)
	if len(byAccount) == 0 {
		return
	}
	ctx, cancel := context.WithDeadline(context.Background(), deadline)
	defer cancel()
	err := s.commit(ctx, byAccount)
	if err == nil || database.IsUnavailable(err) || len(all) == 1 {
		return
	}
	// The database has refused the data of some step. That must not fail the other steps.
	for _, alone := range slices.Concat(byAccount...) {
		_ = s.commit(ctx, [][]*step{{alone}}) // The step has the error.
	}
}

// dropLate fails the steps that have waited too long. It returns the others, and the deadline for their transaction.
func dropLate(byAccount [][]*step) (onTime [][]*step, deadline time.Time) {
	now := time.Now()
	timeLeft := database.MaxQueueWait
	for _, steps := range byAccount {
		steps = slices.DeleteFunc(steps, func(next *step) bool {
			if now.After(next.deadline) {
				next.result = result{err: errWaitedTooLong}
				return true
			}
			timeLeft = min(timeLeft, next.deadline.Sub(now))
			return false
		})
		if len(steps) > 0 {
			onTime = append(onTime, steps)
		}
	}
	return onTime, now.Add(max(timeLeft, database.MinBatchTime))
}

func (s *Service) commit(ctx context.Context, byAccount [][]*step) error {
	err := s.db.WritePipelined(ctx, func(pipeline *database.Pipeline) error { return s.apply(pipeline, byAccount) })
	if err != nil {
		for _, failed := range slices.Concat(byAccount...) {
			failed.result = result{err: err}
			if database.MayHaveCommitted(err) {
				failed.uncount = time.Time{} // A repeat must not give the call back a second time.
			}
		}
	}
	return err
}

// apply reads all that the steps need, decides each step in memory, and adds the statements that store the result.
func (s *Service) apply(pipeline *database.Pipeline, byAccount [][]*step) error {
	batches := make([]*batch, len(byAccount))
	for i, steps := range byAccount {
		batches[i] = s.loadBatch(pipeline, steps)
	}
	if err := pipeline.Send(); err != nil {
		return err
	}
	for i, steps := range byAccount {
		for _, next := range steps {
			batches[i].apply(next)
		}
		batches[i].save(pipeline)
	}
	return nil
}
