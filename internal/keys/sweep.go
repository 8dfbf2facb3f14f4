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

// lapse is something that the clock does to a key, with nobody acting.
type lapse struct {
	action models.Action
	at     time.Time
}

type lapseFacts struct {
	Prefix  string    `json:"prefix"`
	EndedAt time.Time `json:"ended_at"`
}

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

// recordLapses runs before every change to a key, so a lapse is recorded once
// and in order, whether a person or the sweep comes to the key first.
func (s *Service) recordLapses(tx *database.Tx, key *models.Key, now time.Time) error {
	for _, lapse := range lapsesOf(key) {
		if key.SweepAt == nil || lapse.at.Before(*key.SweepAt) || lapse.at.After(now) {
			continue
		}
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

// Sweep puts expiries and ended grace windows into the audit trail. It stops no
// secret: the clock has done that. Any number of nodes may run it together.
func (s *Service) Sweep(ctx context.Context) error {
	leaveAlone := func(*database.Tx, *models.Key, time.Time) error { return nil }
	for {
		var due []models.Key
		err := s.DB.Read(ctx).Select("id", "account_id").Order("sweep_at").Limit(sweepBatch).Find(&due, "sweep_at <= ?", s.Clock.Now()).Error
		for _, key := range due {
			_, failure := s.change(ctx, models.SystemActor(key.AccountID), key.ID, "", leaveAlone)
			err = errors.Join(err, failure)
		}
		if err != nil || len(due) < sweepBatch {
			return err
		}
	}
}
