package keys

import (
	"context"
	"fmt"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// ReportLeak flags the key of a secret that someone has found, and tells its owners once for each secret.
// If the account has chosen so, the secret stops: a current one with its key, a previous one alone.
func (s *Service) ReportLeak(ctx context.Context, found *models.KeyPass, generation int, reporter models.Actor) error {
	if _, err := found.Admit(generation, s.Clock.Now()); err != nil {
		return nil //nolint:nilerr // a secret that has stopped can do no harm
	}
	reporter.AccountID, reporter.Role = found.AccountID, models.Owner
	return s.DB.WriteAccount(ctx, found.AccountID, func(ctx context.Context, tx *database.Tx) error {
		isNews := false
		key, err := s.change(ctx, reporter, found.ID, models.ActionKeyLeaked, func(_ *database.Tx, key *models.Key, now time.Time) error {
			if isNews = generation > key.LeakedGeneration && key.RevokedAt == nil; isNews {
				key.LeakedGeneration, key.LeakedAt = generation, &now
			}
			return nil
		})
		if err != nil {
			return err
		}
		outcome, system := "It still works. Replace it now:", models.SystemActor(key.AccountID)
		switch {
		case !tx.Account().RevokeLeakedKeys:
		case generation == key.Generation:
			outcome = "As the account has chosen, the key is revoked. Whatever used it needs a new one:"
			key, err = s.Revoke(ctx, system, key.ID)
		default:
			outcome = "As the account has chosen, its grace is ended. The key's new secret goes on working:"
			key, err = s.EndGrace(ctx, system, key.ID)
		}
		if err != nil || !isNews {
			return err
		}
		if err := s.Webhooks.Emit(tx, key.Environment, webhooks.KeyEvent(models.EventKeyLeaked, key)); err != nil || key.Environment != models.Live {
			return err
		}
		text := fmt.Sprintf("Someone has a working secret of the key %q, and reported it as leaked.\n\n%s", key.Name, outcome)
		return s.Notices.NotifyOwners(tx, "An API key was reported as leaked", text, models.KeysPage+"/"+key.ID)
	})
}
