package auth

import (
	"context"
	"crypto/rand"
	"strings"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

const (
	recoveryCodes = 10
	// RecoveryLifetime is how long a set of recovery codes works.
	RecoveryLifetime = 2 * 365 * models.Day
)

type recoveryCode struct {
	UserID    string `gorm:"primaryKey"`
	CodeHash  []byte `gorm:"primaryKey"`
	Used      bool
	ExpiresAt time.Time
}

func (s *Service) useRecoveryCode(user accounts.LockedUser, code, ip string) error {
	const thisCode = "user_id = ? AND code_hash = ?"
	var stored recoveryCode
	if err := user.Tx.Limit(1).Find(&stored, thisCode, user.ID, models.HashOf(code)).Error; err != nil {
		return err
	}
	switch {
	case stored.UserID == "":
		return models.Invalid("otp",
			"This is not one of your recovery codes. A new set replaces the old one.")
	case stored.Used:
		return models.Invalid("otp", "This recovery code was used already.")
	case !s.Clock.Now().Before(stored.ExpiresAt):
		return models.Invalid("otp",
			"This recovery code has expired. Use the app, or ask the operator of this service.")
	}
	err := user.Tx.Model(&recoveryCode{}).Where(thisCode, user.ID, stored.CodeHash).Update("used", true).Error
	if err != nil {
		return err
	}
	actor := models.Actor{ID: user.ID, Name: user.Email, IP: ip}
	return user.Record(actor, models.ActionRecoveryCodeUsed, nil)
}

// RenewRecoveryCodes replaces all of the user's recovery codes. It requires a correct code.
func (s *Service) RenewRecoveryCodes(
	ctx context.Context, actor models.Actor, code string,
) (codes []string, err error) {
	err = s.withSecondFactor(ctx, actor.ID, code, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if !user.HasSecondFactor() {
			return models.Errorf(models.Conflict, "Turn on a second factor first.")
		}
		codes, err = s.replaceRecoveryCodes(user)
		if err != nil {
			return err
		}
		return user.Record(actor, models.ActionRecoveryCodesRenewed, nil)
	})
	return codes, err
}

// replaceRecoveryCodes stores a new set of codes.
// Each code has 80 random bits, too many to guess from its hash.
func (s *Service) replaceRecoveryCodes(user accounts.LockedUser) (codes []string, err error) {
	var rows []recoveryCode
	for range recoveryCodes {
		code := rand.Text()[:16]
		codes = append(codes, strings.ToLower(code[:4]+"-"+code[4:8]+"-"+code[8:12]+"-"+code[12:]))
		rows = append(rows, recoveryCode{
			UserID:    user.ID,
			CodeHash:  models.HashOf(code),
			ExpiresAt: s.Clock.Now().Add(RecoveryLifetime),
		})
	}
	if err := user.Tx.Delete(&recoveryCode{}, "user_id = ?", user.ID).Error; err != nil {
		return nil, err
	}
	return codes, user.Tx.Create(rows).Error
}

// RecoveryCodesLeft returns how many recovery codes still work, and when they expire.
func (s *Service) RecoveryCodesLeft(
	ctx context.Context, actor models.Actor,
) (left int64, until time.Time, err error) {
	var codes []recoveryCode
	err = s.DB.Read(ctx).
		Find(&codes, "user_id = ? AND NOT used AND expires_at > ?", actor.ID, s.Clock.Now()).Error
	if len(codes) > 0 {
		until = codes[0].ExpiresAt
	}
	return int64(len(codes)), until, err
}
