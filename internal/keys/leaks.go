package keys

import (
	"context"
	"fmt"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// ReportLeak marks the key of a leaked secret, and notifies the account once for each secret.
// If the account revokes leaked keys, the leaked secret also stops working.
func (s *Service) ReportLeak(ctx context.Context, found *models.KeyPass, generation int, reporter models.Actor) error {
	if _, err := found.Admit(generation, s.Clock.Now()); err != nil {
		return nil //nolint:nilerr // A secret that no longer works can do no harm.
	}
	reporter.AccountID = found.AccountID
	reporter.Role = models.Owner
	return s.DB.WriteAccount(ctx, found.AccountID, func(ctx context.Context, tx *database.Tx) error {
		isFirstReport := false
		markLeaked := func(_ *database.Tx, key *models.Key, now time.Time) error {
			isFirstReport = generation > key.LeakedGeneration && key.RevokedAt == nil
			if isFirstReport {
				key.LeakedGeneration = generation
				key.LeakedAt = &now
			}
			return nil
		}
		key, err := s.change(ctx, reporter, found.ID, models.ActionKeyLeaked, markLeaked)
		if err != nil {
			return err
		}
		outcome := "It still works. Replace it now:"
		system := models.SystemActor(key.AccountID)
		switch {
		case !tx.Account().RevokeLeakedKeys:
		case generation == key.Generation:
			outcome = "As the account has chosen, the key is revoked. Whatever used it needs a new one:"
			key, err = s.Revoke(ctx, system, key.ID)
		default:
			outcome = "As the account has chosen, its grace is ended. The key's new secret goes on working:"
			key, err = s.EndGrace(ctx, system, key.ID)
		}
		if err != nil {
			return err
		}
		if !isFirstReport {
			return nil
		}
		return s.notifyOfLeak(tx, key, outcome)
	})
}

// notifyOfLeak emits the webhook event. For a live key, it also mails the account's owners.
func (s *Service) notifyOfLeak(tx *database.Tx, key *models.Key, outcome string) error {
	if err := s.Webhooks.Emit(tx, key.Environment, webhooks.KeyEvent(models.EventKeyLeaked, key)); err != nil {
		return err
	}
	if key.Environment != models.Live {
		return nil
	}
	text := fmt.Sprintf("Someone has a working secret of the key %q, and reported it as leaked.\n\n%s",
		key.Name, outcome)
	return s.Notices.NotifyOwners(tx, "An API key was reported as leaked", text, models.KeysPage+"/"+key.ID)
}
