package holds

import (
	"context"
	"errors"
	"time"
)

const (
	// RecoverEvery is how often Heartbeat and Recover must run.
	RecoverEvery = 2 * time.Second
	// silentLooks is how many times in a row Recover must see no heartbeat before it releases a run's holds.
	silentLooks = 10

	holdsPerRound = 1000
)

// runWatch is what this process knows about heartbeats. Each field belongs to one background job.
type runWatch struct {
	// beats counts this run's heartbeats.
	beats int64
	// others has the other runs that had holds at the last look.
	others map[string]watchedRun
}

type watchedRun struct {
	Run   string
	Beats int64
	// looks is how many times in a row Beats has not changed.
	looks int
}

// Heartbeat tells the other nodes that this run's holds are in use. An idle run writes nothing.
func (s *Service) Heartbeat(ctx context.Context) error {
	if !s.wasActive.Swap(false) && s.open.Load() == 0 {
		return nil
	}
	s.watch.beats++
	const upsert = "INSERT INTO runs (id, beats) VALUES (?, ?) ON CONFLICT (id) DO UPDATE SET beats = excluded.beats"
	_, err := s.db.Change(ctx, upsert, s.run, s.watch.beats)
	return err
}

// Recover releases the holds of runs that have crashed or are frozen.
func (s *Service) Recover(ctx context.Context) error {
	const query = `SELECT run, COALESCE(MAX(beats), 0) AS beats FROM holds LEFT JOIN runs ON runs.id = holds.run
		WHERE state = ? AND run <> ? GROUP BY run`
	// After a failure the count starts again, because the other runs may have lost the database too.
	before := s.watch.others
	s.watch.others = map[string]watchedRun{}
	var others []watchedRun
	err := s.db.Read(ctx).Raw(query, running, s.run).Scan(&others).Error
	for _, other := range others {
		if last, seen := before[other.Run]; seen && last.Beats == other.Beats {
			other.looks = last.looks + 1
		}
		s.watch.others[other.Run] = other
		if other.looks >= silentLooks {
			err = errors.Join(err, s.endAll(ctx, lose, s.logLost, "state = ? AND run = ?", running, other.Run))
		}
	}
	return err
}

// endAll ends every hold that meets a condition. It calls report for each hold that no other node ended first.
func (s *Service) endAll(ctx context.Context, action Action, report func(Hold), condition ...any) error {
	for {
		var found []Hold
		if err := s.db.Read(ctx).Limit(holdsPerRound).Find(&found, condition...).Error; err != nil {
			return err
		}
		steps := make([]*step, len(found))
		for i, hold := range found {
			steps[i] = &step{call: &Call{Hold: hold}, action: action, cost: hold.Credits}
		}
		s.doAll(steps)
		var failure error
		for _, ended := range steps {
			if ended.err != nil {
				failure = ended.err
			} else if ended.tookHold {
				report(ended.call.Hold)
			}
		}
		if failure != nil || len(found) < holdsPerRound {
			return failure
		}
	}
}

// Prune deletes the rows that nothing will ask for again.
func (s *Service) Prune(ctx context.Context) error {
	now := s.clock.Now()
	return errors.Join(
		s.db.DeleteInBatches(ctx, "holds", "request_id", "state = ? AND due_at <= ?", lost, now),
		s.db.DeleteInBatches(ctx, "settled_reserves", "request_id", "expires_at <= ?", now),
		// A run that is still alive writes its row again with its next heartbeat.
		s.db.DeleteInBatches(ctx, "runs", "id", "id NOT IN (SELECT run FROM holds)"),
	)
}
