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
	keysPerWarning = 1_000
	keysPerMail    = 50
)

// unwarned finds the keys that may need a warning. Each expiry and each end of a grace gets one, so moving it brings another.
func unwarned(query *gorm.DB, now time.Time) *gorm.DB {
	soon := now.Add(models.Soon)
	return query.Where(`sweep_at <= ? AND (
		(expires_at > ? AND expires_at <= ? AND (warned_expiry IS NULL OR warned_expiry <> expires_at)) OR
		(previous_expires_at > ? AND (warned_grace IS NULL OR warned_grace <> previous_expires_at) AND EXISTS (
			SELECT 1 FROM key_uses WHERE key_id = api_keys.id AND key_uses.generation = api_keys.generation - 1 AND at > ?)))`,
		soon, now, soon, now, now.Add(-models.Day))
}

func warningsFor(key *models.Key, now time.Time) (ofExpiry, ofGrace bool) {
	isNew := func(at, warned *time.Time) bool { return warned == nil || !warned.Equal(*at) }
	return key.ExpiresSoon(now) && isNew(key.ExpiresAt, key.WarnedExpiry), key.OldSecretWillFail(now) && isNew(key.PreviousExpiresAt, key.WarnedGrace)
}

// Warn tells accounts of the keys that are about to stop working. Any number of nodes may run it together.
func (s *Service) Warn(ctx context.Context) error {
	var candidates []models.Key
	now, due := s.Clock.Now(), map[string][]string{}
	err := unwarned(s.DB.Read(ctx), now).Find(&candidates).Error
	if err == nil {
		err = s.Uses.attach(ctx, candidates)
	}
	for _, key := range candidates {
		if ofExpiry, ofGrace := warningsFor(&key, now); (ofExpiry || ofGrace) && len(due[key.AccountID]) < keysPerWarning {
			due[key.AccountID] = append(due[key.AccountID], key.ID)
		}
	}
	for accountID, ids := range due {
		err = errors.Join(err, s.DB.WriteAccount(ctx, accountID, func(ctx context.Context, tx *database.Tx) error { return s.warnOf(ctx, tx, ids) }))
	}
	return err
}

func (s *Service) warnOf(ctx context.Context, tx *database.Tx, ids []string) error {
	var (
		keys               []models.Key
		expiring, stillOld []string
		now, accountID     = s.Clock.Now(), tx.Account().ID
	)
	if err := tx.Order("id").Find(&keys, "account_id = ? AND id IN ? AND revoked_at IS NULL", accountID, ids).Error; err != nil {
		return err
	}
	if err := s.Uses.attach(ctx, keys); err != nil {
		return err
	}
	list := func(lines []string, key *models.Key, prefix string, ends *time.Time) []string {
		if key.Environment != models.Live {
			return lines
		}
		return append(lines, fmt.Sprintf("- %s (%s…), on %s", key.Name, prefix, ends.Format(models.SpelledTime)))
	}
	for i := range keys {
		key := &keys[i]
		ofExpiry, ofGrace := warningsFor(key, now)
		if ofGrace {
			key.WarnedGrace, stillOld = key.PreviousExpiresAt, list(stillOld, key, key.PreviousPrefix, key.SecretInGraceEnds())
		}
		if ofExpiry {
			key.WarnedExpiry, expiring = key.ExpiresAt, list(expiring, key, key.Prefix, key.ExpiresAt)
			if err := s.Webhooks.Emit(tx, key.Environment, webhooks.KeyEvent(models.EventKeyExpiring, key)); err != nil {
				return err
			}
		}
		if err := tx.Select("warned_expiry", "warned_grace").Where("account_id = ?", accountID).Updates(key).Error; err != nil {
			return err
		}
	}
	return errors.Join(
		s.mailList(tx, "An API key expires soon", "These keys stop working within 7 days:", expiring, "Move the expiry of any that is still needed:"),
		s.mailList(tx, "An old secret is still in use", "These secrets were replaced, are still being sent, and are about to stop working:", stillOld,
			"Give whatever sends them the new secret, or extend the grace:"))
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
