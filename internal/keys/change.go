package keys

import (
	"cmp"
	"context"
	"reflect"
	"slices"
	"time"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

var errRevoked = models.Errorf(models.Conflict, "This key was revoked, which is final. Create a new key instead.")

// Edit changes a key's terms.
func (s *Service) Edit(ctx context.Context, actor models.Actor, id string, terms Input) (*models.Key, error) {
	return s.change(ctx, actor, id, models.ActionKeyUpdated, func(tx *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt != nil {
			return errRevoked
		}
		problems, held := models.FieldErrors{}, key.Scopes
		wasExpired := key.Status(now) == models.KeyExpired
		s.applyTerms(problems, tx.Account(), key, terms, now)
		noteAddedScopes(key, held, now)
		if err := cmp.Or(s.MayHold(actor, slices.Concat(held, key.Scopes)...), problems.Err()); err != nil {
			return err
		}
		if wasExpired && key.Status(now) != models.KeyExpired {
			return s.checkRoomForKey(tx, actor)
		}
		return nil
	})
}

func noteAddedScopes(key *models.Key, held []string, now time.Time) {
	added := map[string]time.Time{}
	for _, scope := range key.Scopes {
		added[scope] = now
		if slices.Contains(held, scope) {
			added[scope] = key.ScopeGrantedAt(scope)
		}
	}
	key.ScopesAddedAt = added
}

// RemoveScopes takes some scopes from a key, and leaves the others as they are by then.
func (s *Service) RemoveScopes(ctx context.Context, actor models.Actor, id string, scopes []string) (key *models.Key, err error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return nil, err
	}
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if key, err = find(tx.DB, actor, id); err != nil {
			return err
		}
		kept := slices.DeleteFunc(key.Scopes, func(scope string) bool { return slices.Contains(scopes, scope) })
		key, err = s.Edit(ctx, actor, id, Input{Scopes: models.Some(kept)})
		return err
	})
	return key, err
}

// Rotation is a request for a new secret.
type Rotation struct {
	// GraceSeconds is how long the current secret goes on working.
	GraceSeconds int64
	// Generation, if given, is the secret that the caller means to replace, so
	// that sending a form twice does not rotate twice.
	Generation int
}

// DefaultGrace is the grace window of a rotation that names none.
func (s *Service) DefaultGrace() time.Duration { return time.Duration(s.Settings.RotationGrace) }

// Rotate gives a key a new secret. A secret that was still in its grace ends at once.
func (s *Service) Rotate(ctx context.Context, actor models.Actor, id string, rotation Rotation) (Minted, error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return Minted{}, err
	}
	key, err := s.Get(ctx, actor, id)
	if err != nil {
		return Minted{}, err
	}
	minted, err := s.newSecret(key.Environment)
	if err != nil {
		return Minted{}, err
	}
	key, err = s.change(ctx, actor, id, models.ActionKeyRotated, func(tx *database.Tx, key *models.Key, now time.Time) error {
		if err := s.MayHold(actor, key.Scopes...); err != nil {
			return err
		}
		switch longest := int64(models.MaxGrace.Seconds()); {
		case rotation.Generation != 0 && rotation.Generation != key.Generation:
			return &RepeatError{KeyID: key.ID}
		case key.RevokedAt != nil:
			return errRevoked
		case key.Status(now) == models.KeyExpired:
			return models.Errorf(models.Conflict, "This key has expired, so a new secret would not work. Move its expiry first.")
		case rotation.GraceSeconds < 0 || rotation.GraceSeconds > longest:
			return models.Invalid("grace_seconds", "The grace must be from 0 to %d seconds (%d days).", longest, models.MaxGrace/models.Day)
		}
		key.RotatedAt, key.RotatedBy, key.PreviousPrefix = &now, actor.ID, key.Prefix
		key.PreviousExpiresAt = new(now.Add(time.Duration(rotation.GraceSeconds) * time.Second))
		minted.giveTo(key)
		return tx.Create(&minted.row).Error
	})
	if err != nil {
		return Minted{}, err
	}
	return Minted{Key: key, Secret: minted.secret}, nil
}

// EndGrace stops the previous secret now. With no grace running, it does nothing.
func (s *Service) EndGrace(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	return s.change(ctx, actor, id, models.ActionKeyGraceEnded, func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt == nil && key.InGrace(now) {
			key.PreviousExpiresAt = &now
		}
		return nil
	})
}

// ExtendGrace adds a week to a grace that is in its last week, so a form that is
// sent again adds nothing more. A secret that has stopped stays stopped.
func (s *Service) ExtendGrace(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	return s.change(ctx, actor, id, models.ActionKeyGraceExtended, func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.Status(now) != models.KeyRotating {
			return models.Errorf(models.Conflict, "The old secret has stopped already, and cannot be brought back.")
		}
		if key.PreviousExpiresAt.Sub(now) <= models.GraceExtension {
			key.PreviousExpiresAt = models.Earliest(new(key.PreviousExpiresAt.Add(models.GraceExtension)), new(key.RotatedAt.Add(models.MaxGrace)))
		}
		return s.MayHold(actor, key.Scopes...)
	})
}

// Revoke stops all of a key's secrets for good. Revoking it again does nothing.
func (s *Service) Revoke(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	return s.change(ctx, actor, id, models.ActionKeyRevoked, func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt == nil {
			key.RevokedAt = &now
		}
		return nil
	})
}

// change lets alter have the key under its account's lock, then stores it with an audit entry if it differs.
func (s *Service) change(ctx context.Context, actor models.Actor, id string, action models.Action,
	alter func(tx *database.Tx, key *models.Key, now time.Time) error,
) (key *models.Key, err error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return nil, err
	}
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if key, err = find(tx.Locked(), actor, id); err != nil {
			return err
		}
		now := s.Clock.Now()
		if err := s.recordLapses(tx, key, now); err != nil {
			return err
		}
		before := factsOf(key)
		if err := alter(tx, key, now); err != nil {
			return err
		}
		if !reflect.DeepEqual(before, factsOf(key)) {
			if err := s.record(tx, actor, action, key, &before); err != nil {
				return err
			}
		}
		SetDerivedColumns(key, now)
		// The row is written even if nothing changed, which invalidates it again.
		// A repeated revocation must not be answered before the first one has taken effect on every node.
		if err := tx.Select("*").Where("account_id = ?", actor.AccountID).Updates(key).Error; err != nil {
			return err
		}
		key, err = s.withUses(ctx, key) // in here, so that no new secret is lost to a failure after the commit
		return err
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}

var events = map[models.Action]models.EventType{
	models.ActionKeyCreated: models.EventKeyCreated, models.ActionKeyRotated: models.EventKeyRotated, models.ActionKeyRevoked: models.EventKeyRevoked,
}

// record writes a change's evidence: its audit entry and, if it has one, its event.
func (s *Service) record(tx *database.Tx, actor models.Actor, action models.Action, key *models.Key, before *facts) error {
	err := s.Trail.Record(tx, actor, audit.Event{Action: action, TargetID: key.ID, TargetName: key.Name, Before: before, After: factsOf(key)})
	if kind := events[action]; err == nil && kind != "" {
		return s.Webhooks.Emit(tx, key.Environment, webhooks.KeyEvent(kind, key))
	}
	return err
}

// SetDerivedColumns fills the columns that follow from a key's other ones.
func SetDerivedColumns(key *models.Key, now time.Time) {
	key.SearchText = models.Fold(key.Name + " " + key.ID + " " + key.Prefix + " " + key.PreviousPrefix)
	key.SweepAt = nil
	for _, lapse := range lapsesOf(key) {
		if lapse.at.After(now) {
			key.SweepAt = models.Earliest(key.SweepAt, &lapse.at)
		}
	}
}
