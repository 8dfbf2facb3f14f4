package keys

import (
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

// Edit changes the fields of a key that are set in the input.
func (s *Service) Edit(ctx context.Context, actor models.Actor, id string, input Input) (*models.Key, error) {
	edit := func(tx *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt != nil {
			return errRevoked
		}
		problems := models.FieldErrors{}
		held := key.Scopes
		wasExpired := key.Status(now) == models.KeyExpired
		if err := s.applyInput(problems, actor, tx.Account(), key, input, now); err != nil {
			return err
		}
		noteAddedScopes(key, held, now)
		if err := s.MayHold(actor, slices.Concat(held, key.Scopes)...); err != nil {
			return err
		}
		if err := problems.Err(); err != nil {
			return err
		}
		if wasExpired && key.Status(now) != models.KeyExpired {
			return s.checkRoomForKey(tx, actor)
		}
		return nil
	}
	return s.change(ctx, actor, id, models.ActionKeyUpdated, edit)
}

// noteAddedScopes records when each scope was granted, so that a new scope is not reported as unused.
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

// RemoveScopes removes some scopes from a key. It reads the key under the account's lock,
// so a concurrent change to the other scopes is not lost.
func (s *Service) RemoveScopes(
	ctx context.Context, actor models.Actor, id string, scopes []string,
) (key *models.Key, err error) {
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
	// GraceSeconds is how long the current secret keeps working.
	GraceSeconds int64
	// Generation, if set, is the number of the secret that the caller wants to replace.
	// It keeps a form that is submitted twice from rotating the key twice.
	Generation int
}

// DefaultGrace returns the grace period of a rotation that does not specify one.
func (s *Service) DefaultGrace() time.Duration { return time.Duration(s.Settings.RotationGrace) }

// Rotate gives a key a new secret. If an older secret is still in its grace period, that secret stops at once.
func (s *Service) Rotate(ctx context.Context, actor models.Actor, id string, rotation Rotation) (Minted, error) {
	if err := actor.Require(models.ManageKeys); err != nil {
		return Minted{}, err
	}
	key, err := s.Get(ctx, actor, id)
	if err != nil {
		return Minted{}, err
	}
	generated, err := s.newSecret(key.Environment)
	if err != nil {
		return Minted{}, err
	}
	rotate := func(tx *database.Tx, key *models.Key, now time.Time) error {
		if err := s.MayHold(actor, key.Scopes...); err != nil {
			return err
		}
		if err := rotation.check(key, now); err != nil {
			return err
		}
		key.RotatedAt = &now
		key.RotatedBy = actor.ID
		key.PreviousPrefix = key.Prefix
		key.PreviousExpiresAt = new(now.Add(time.Duration(rotation.GraceSeconds) * time.Second))
		key.PreviousStopped = rotation.GraceSeconds == 0
		generated.assignTo(key)
		return tx.Create(&generated.row).Error
	}
	key, err = s.change(ctx, actor, id, models.ActionKeyRotated, rotate)
	if err != nil {
		return Minted{}, err
	}
	return Minted{Key: key, Secret: generated.secret}, nil
}

// check returns the reason why the key cannot be rotated as requested, or nil.
func (r Rotation) check(key *models.Key, now time.Time) error {
	maxSeconds := int64(models.MaxGrace.Seconds())
	switch {
	case r.Generation != 0 && r.Generation != key.Generation:
		return &RepeatError{KeyID: key.ID}
	case key.RevokedAt != nil:
		return errRevoked
	case key.Status(now) == models.KeyExpired:
		return models.Errorf(models.Conflict,
			"This key has expired, so a new secret would not work. Move its expiry first.")
	case r.GraceSeconds < 0 || r.GraceSeconds > maxSeconds:
		return models.Invalid("grace_seconds",
			"The grace must be from 0 to %d seconds (%d days).", maxSeconds, models.MaxGrace/models.Day)
	}
	return nil
}

// EndGrace stops the previous secret now. It does nothing if the key is not in a grace period.
func (s *Service) EndGrace(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	endGrace := func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt == nil && key.InGrace(now) {
			key.PreviousExpiresAt = &now
		}
		key.PreviousStopped = true // The period may still be running by another node's clock.
		return nil
	}
	return s.change(ctx, actor, id, models.ActionKeyGraceEnded, endGrace)
}

// ExtendGrace adds a week to a grace period. It does so only in the period's last week, so a form
// that is submitted twice adds one week. A secret that has stopped working cannot be brought back.
func (s *Service) ExtendGrace(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	extend := func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.Status(now) != models.KeyRotating {
			return models.Errorf(models.Conflict, "The old secret has stopped already, and cannot be brought back.")
		}
		if key.PreviousExpiresAt.Sub(now) <= models.GraceExtension {
			extended := key.PreviousExpiresAt.Add(models.GraceExtension)
			latest := key.RotatedAt.Add(models.MaxGrace)
			key.PreviousExpiresAt = models.Earliest(&extended, &latest)
		}
		return s.MayHold(actor, key.Scopes...)
	}
	return s.change(ctx, actor, id, models.ActionKeyGraceExtended, extend)
}

// Revoke stops all of a key's secrets permanently. Revoking a revoked key does nothing.
func (s *Service) Revoke(ctx context.Context, actor models.Actor, id string) (*models.Key, error) {
	revoke := func(_ *database.Tx, key *models.Key, now time.Time) error {
		if key.RevokedAt == nil {
			key.RevokedAt = &now
		}
		return nil
	}
	return s.change(ctx, actor, id, models.ActionKeyRevoked, revoke)
}

// change reads a key under its account's lock, lets alter modify the key, and stores the result.
// If the key was modified, change also records the action in the audit trail.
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
		before := auditFieldsOf(key)
		if err := alter(tx, key, now); err != nil {
			return err
		}
		if !reflect.DeepEqual(before, auditFieldsOf(key)) {
			if err := s.record(tx, actor, action, key, &before); err != nil {
				return err
			}
		}
		SetDerivedColumns(key, now)
		// The row is written even if nothing changed, so that the cached key is invalidated again.
		// A repeated revocation must not return before the first revocation has taken effect on every node.
		if err := tx.Select("*").Where("account_id = ?", actor.AccountID).Updates(key).Error; err != nil {
			return err
		}
		// Read the uses before the commit. A failure after the commit would lose a new secret.
		key, err = s.withUses(ctx, key)
		return err
	})
	if err != nil {
		return nil, err
	}
	return key, nil
}

var webhookEvents = map[models.Action]models.EventType{
	models.ActionKeyCreated: models.EventKeyCreated,
	models.ActionKeyRotated: models.EventKeyRotated,
	models.ActionKeyRevoked: models.EventKeyRevoked,
}

// record writes the audit entry of a change, and emits the webhook event if the action has one.
func (s *Service) record(
	tx *database.Tx, actor models.Actor, action models.Action, key *models.Key, before *auditFields,
) error {
	entry := audit.Event{
		Action:     action,
		TargetID:   key.ID,
		TargetName: key.Name,
		Before:     before,
		After:      auditFieldsOf(key),
	}
	if err := s.Trail.Record(tx, actor, entry); err != nil {
		return err
	}
	eventType, hasEvent := webhookEvents[action]
	if !hasEvent {
		return nil
	}
	return s.Webhooks.Emit(tx, key.Environment, webhooks.KeyEvent(eventType, key))
}

// SetDerivedColumns computes the key's search text and the time of the key's next lapse.
func SetDerivedColumns(key *models.Key, now time.Time) {
	key.SearchText = models.Fold(key.Name + " " + key.ID + " " + key.Prefix + " " + key.PreviousPrefix)
	key.SweepAt = nil
	for _, lapse := range lapsesOf(key) {
		if lapse.at.After(now) {
			key.SweepAt = models.Earliest(key.SweepAt, &lapse.at)
		}
	}
}
