package keys

import (
	"context"
	"errors"
	"slices"
	"time"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// lapse is a change that happens to a key only because time passes: the key expires, or a grace period ends.
type lapse struct {
	action models.Action
	at     time.Time
}

type lapseFacts struct {
	Prefix  string    `json:"prefix"`
	EndedAt time.Time `json:"ended_at"`
}

// lapsesOf returns the key's past and future lapses, earliest first.
func lapsesOf(key *models.Key) (lapses []lapse) {
	if key.RevokedAt != nil {
		return nil
	}
	if key.PreviousExpiresAt != nil {
		lapses = append(lapses, lapse{models.ActionKeyGraceEnded, *key.PreviousExpiresAt})
	}
	if key.ExpiresAt != nil {
		lapses = append(lapses, lapse{models.ActionKeyExpired, *key.ExpiresAt})
	}
	slices.SortFunc(lapses, func(a, b lapse) int { return a.at.Compare(b.at) })
	return lapses
}

// dueLapses returns the lapses that have happened but are not in the audit trail yet.
// The key's SweepAt is the time of the first lapse that is not recorded, or nil if all are recorded.
func dueLapses(key *models.Key, now time.Time) []lapse {
	if key.SweepAt == nil {
		return nil
	}
	return slices.DeleteFunc(lapsesOf(key), func(l lapse) bool {
		return l.at.Before(*key.SweepAt) || l.at.After(now)
	})
}

// recordLapses runs before every change to a key. So each lapse is recorded once and in order,
// whether a user or Sweep reaches the key first.
func (s *Service) recordLapses(tx *database.Tx, key *models.Key, now time.Time) error {
	for _, lapse := range dueLapses(key, now) {
		ended := lapseFacts{Prefix: key.Prefix, EndedAt: lapse.at}
		if lapse.action == models.ActionKeyGraceEnded {
			ended.Prefix = key.PreviousPrefix
		}
		event := audit.Event{Action: lapse.action, TargetID: key.ID, TargetName: key.Name, After: ended}
		if err := s.Trail.Record(tx, models.SystemActor(key.AccountID), event); err != nil {
			return err
		}
	}
	return nil
}

const sweepBatch = 200

// Sweep records expired keys and ended grace periods in the audit trail. A secret stops working on time
// even if Sweep does not run. Any number of nodes may run Sweep at the same time.
func (s *Service) Sweep(ctx context.Context) error {
	noChange := func(*database.Tx, *models.Key, time.Time) error { return nil }
	for {
		var due []models.Key
		err := s.DB.Read(ctx).Select("id", "account_id").Order("sweep_at").Limit(sweepBatch).
			Where(database.OfExistingAccount("api_keys")).Find(&due, "sweep_at <= ?", s.Clock.Now()).Error
		// A failure with one key does not stop the rest of the batch.
		for _, key := range due {
			_, failure := s.change(ctx, models.SystemActor(key.AccountID), key.ID, "", noChange)
			if !models.HasCode(failure, models.NotFound) { // The key's account may just have been deleted.
				err = errors.Join(err, failure)
			}
		}
		if err != nil {
			return err
		}
		if len(due) < sweepBatch {
			return nil
		}
	}
}
