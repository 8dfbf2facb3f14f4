package keys

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

const (
	// keysPerWarning is the most keys of one account that one run of Warn handles.
	keysPerWarning = 1_000
	// keysPerMail is the most keys that one mail lists by name.
	keysPerMail = 50
)

// unwarned narrows a query to the keys that may need a warning. warningsFor makes the final decision.
func unwarned(query *gorm.DB, now time.Time) *gorm.DB {
	soon := now.Add(models.Soon)
	return query.Where(`sweep_at <= ? AND (
		(expires_at > ? AND expires_at <= ? AND (warned_expiry IS NULL OR warned_expiry <> expires_at)) OR
		(previous_expires_at > ? AND (warned_grace IS NULL OR warned_grace <> previous_expires_at) AND EXISTS (
			SELECT 1 FROM key_uses
			WHERE key_id = api_keys.id AND key_uses.generation = api_keys.generation - 1 AND at > ?)))`,
		soon, now, soon, now, now.Add(-models.Day))
}

// warningsFor reports which warnings a key needs now. Each expiry time and each end of a grace period
// gets one warning, so a key is warned about again after such a time is moved.
func warningsFor(key *models.Key, now time.Time) (ofExpiry, ofGrace bool) {
	isNew := func(at, warned *time.Time) bool { return warned == nil || !warned.Equal(*at) }
	ofExpiry = key.ExpiresSoon(now) && isNew(key.ExpiresAt, key.WarnedExpiry)
	ofGrace = key.OldSecretWillFail(now) && isNew(key.PreviousExpiresAt, key.WarnedGrace)
	return ofExpiry, ofGrace
}

// Warn notifies accounts about keys that will soon stop working. Any number of nodes may run it at the same time.
func (s *Service) Warn(ctx context.Context) error {
	var candidates []models.Key
	now := s.Clock.Now()
	due := map[string][]string{} // key ids by account
	err := unwarned(s.DB.Read(ctx), now).Find(&candidates).Error
	if err == nil {
		err = s.Uses.attach(ctx, candidates)
	}
	for _, key := range candidates {
		ofExpiry, ofGrace := warningsFor(&key, now)
		if (ofExpiry || ofGrace) && len(due[key.AccountID]) < keysPerWarning {
			due[key.AccountID] = append(due[key.AccountID], key.ID)
		}
	}
	for accountID, ids := range due {
		failure := s.DB.WriteAccountUnlessDeleted(ctx, accountID, func(ctx context.Context, tx *database.Tx) error {
			return s.warnAccount(ctx, tx, ids)
		})
		err = errors.Join(err, failure)
	}
	return err
}

// warnAccount reads the keys again under the account's lock, because another node may have sent the warnings.
func (s *Service) warnAccount(ctx context.Context, tx *database.Tx, ids []string) error {
	now := s.Clock.Now()
	accountID := tx.Account().ID
	var keys []models.Key
	err := tx.Order("id").Find(&keys, "account_id = ? AND id IN ? AND revoked_at IS NULL", accountID, ids).Error
	if err != nil {
		return err
	}
	if err := s.Uses.attach(ctx, keys); err != nil {
		return err
	}
	var expiring, oldSecrets []string
	for i := range keys {
		key := &keys[i]
		ofExpiry, ofGrace := warningsFor(key, now)
		if ofGrace {
			key.WarnedGrace = key.PreviousExpiresAt
			oldSecrets = appendMailLine(oldSecrets, key, key.PreviousPrefix, key.SecretInGraceEnds())
		}
		if ofExpiry {
			key.WarnedExpiry = key.ExpiresAt
			expiring = appendMailLine(expiring, key, key.Prefix, key.ExpiresAt)
			event := webhooks.KeyEvent(models.EventKeyExpiring, key)
			if err := s.Webhooks.Emit(tx, key.Environment, event); err != nil {
				return err
			}
		}
		err := tx.Select("warned_expiry", "warned_grace").Where("account_id = ?", accountID).Updates(key).Error
		if err != nil {
			return err
		}
	}
	err = s.mailList(tx, "An API key expires soon",
		"These keys stop working within 7 days:", expiring,
		"Move the expiry of any that is still needed:")
	if err != nil {
		return err
	}
	return s.mailList(tx, "An old secret is still in use",
		"These secrets were replaced, are still being sent, and are about to stop working:", oldSecrets,
		"Give whatever sends them the new secret, or extend the grace:")
}

// appendMailLine adds a live key to the list in a warning mail. Test keys get no mail.
func appendMailLine(lines []string, key *models.Key, prefix string, ends *time.Time) []string {
	if key.Environment != models.Live {
		return lines
	}
	return append(lines, fmt.Sprintf("- %s (%s…), on %s", key.Name, prefix, ends.Format(models.SpelledTime)))
}

func (s *Service) mailList(tx *database.Tx, subject, opening string, lines []string, advice string) error {
	if len(lines) == 0 {
		return nil
	}
	if more := len(lines) - keysPerMail; more > 0 {
		lines = append(lines[:keysPerMail], fmt.Sprintf("- and %d more", more))
	}
	return s.Notices.NotifyOwners(tx, subject, opening+"\n\n"+strings.Join(lines, "\n")+"\n\n"+advice, models.KeysPage)
}
