package auth

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"
	"golang.org/x/text/unicode/norm"

	"keyward/internal/accounts"
	"keyward/models"
)

const (
	totpStep = 30 // seconds

	codeFailures = 5
	codeLockout  = 15 * time.Minute

	recoveryCodes = 10
	// RecoveryLifetime is how long a set of recovery codes works.
	RecoveryLifetime = 2 * 365 * models.Day
)

// errCodeNeeded says that the first factor was right, and that the second is still to come.
var errCodeNeeded = models.Invalid("otp", "This user has a second factor. Enter the code from the authenticator app, or a recovery code.")

type recoveryCode struct {
	UserID    string `gorm:"primaryKey"`
	CodeHash  []byte `gorm:"primaryKey"`
	Used      bool
	ExpiresAt time.Time
}

var notInCode = regexp.MustCompile(`[^A-Z0-9]`)

// tidyCode takes a code as people type it: with spaces or dashes, in any case.
func tidyCode(code string) string {
	return notInCode.ReplaceAllString(strings.ToUpper(norm.NFKC.String(code)), "")
}

// withSecondFactor runs work once the user's second factor, if they have one, has taken the code.
// A wrong code is counted and recorded, in the database, so that no other node or restart gives more guesses.
func (s *Service) withSecondFactor(ctx context.Context, userID, code string, guesser models.Actor, work accounts.UserWork) error {
	var refusal error
	ctx = context.WithoutCancel(ctx)
	err := s.Accounts.WriteUser(ctx, userID, func(ctx context.Context, user accounts.LockedUser) (err error) {
		if err := user.Tx.Authorize(ctx, guesser); err != nil {
			return err
		}
		now := s.Clock.Now()
		switch code = tidyCode(code); {
		case !user.HasSecondFactor():
			return work(ctx, user)
		case code == "":
			return errCodeNeeded
		case user.CodesLockedUntil != nil && now.Before(*user.CodesLockedUntil):
			return models.Throttled("wrong codes", user.CodesLockedUntil.Sub(now))
		}
		err = s.takeCode(user, code, guesser.IP)
		if models.HasCode(err, models.ValidationFailed) {
			if refusal, user.CodeFailures = err, user.CodeFailures+1; user.CodeFailures%codeFailures == 0 {
				// Doubling, up to a day, leaves someone who has the password no real chance in a year.
				user.CodesLockedUntil = new(now.Add(min(models.Day, codeLockout<<min(7, user.CodeFailures/codeFailures-1))))
			}
			return cmp.Or(user.Save(), user.Record(guesser, models.ActionSignInFailed, signInFacts{Reason: "wrong code"}))
		}
		user.CodeFailures = 0
		if err != nil {
			return err
		}
		if err := user.Save(); err != nil {
			return err
		}
		return work(ctx, user)
	})
	return cmp.Or(err, refusal)
}

func (s *Service) takeCode(user accounts.LockedUser, code, from string) (err error) {
	if len(code) > 6 {
		return s.takeRecoveryCode(user, code, from)
	}
	secret, err := s.Box.Open(user.ID, user.TOTPSecret)
	if err != nil {
		return err
	}
	step, err := s.stepOf(secret, code)
	if err == nil && step <= user.TOTPLastStep {
		return models.Invalid("otp", "This code was used already. Wait for the app's next one.")
	} else if err == nil {
		user.TOTPLastStep = step
	}
	return err
}

// stepOf returns the time step whose code this is, allowing one step either way for clocks and typing.
func (s *Service) stepOf(secret, code string) (int64, error) {
	now := s.Clock.Now().Unix() / totpStep
	for step := now + 1; step >= now-10; step-- {
		expected, err := hotp.GenerateCode(secret, uint64(step)) //nolint:gosec // it is after 1970
		switch {
		case err != nil:
			return 0, err
		case subtle.ConstantTimeCompare([]byte(expected), []byte(code)) != 1:
		case step < now-1:
			return 0, models.Invalid("otp", "This code has expired. Enter the one that the app shows now, and check that its clock is right.")
		default:
			return step, nil
		}
	}
	return 0, models.Invalid("otp", "This code is not right.")
}

func (s *Service) takeRecoveryCode(user accounts.LockedUser, code, from string) error {
	var stored recoveryCode
	switch err := user.Tx.Limit(1).Find(&stored, "user_id = ? AND code_hash = ?", user.ID, models.HashOf(code)).Error; {
	case err != nil:
		return err
	case stored.UserID == "":
		return models.Invalid("otp", "This is not one of your recovery codes. A new set replaces the old one.")
	case stored.Used:
		return models.Invalid("otp", "This recovery code was used already.")
	case !s.Clock.Now().Before(stored.ExpiresAt):
		return models.Invalid("otp", "This recovery code has expired. Use the app, or ask the operator of this service.")
	}
	if err := user.Tx.Model(&recoveryCode{}).Where("user_id = ? AND code_hash = ?", user.ID, stored.CodeHash).Update("used", true).Error; err != nil {
		return err
	}
	return user.Record(models.Actor{ID: user.ID, Name: user.Email, IP: from}, models.ActionRecoveryCodeUsed, nil)
}

// NewTOTPSecret returns 160 random bits for an authenticator app. Nothing is stored until a code proves that the app has them.
func NewTOTPSecret() string { return (rand.Text() + rand.Text())[:32] }

var totpSecretForm = regexp.MustCompile(`^[A-Z2-7]{32}$`)

// TOTPAddress returns what an authenticator app reads from a QR code.
func TOTPAddress(email, secret string) string {
	return "otpauth://totp/" + url.PathEscape("Keyward:"+email) + "?" + url.Values{"secret": {secret}, "issuer": {"Keyward"}}.Encode()
}

// TurnOnSecondFactor ends the user's other sessions, which did not pass it, and returns their recovery codes.
func (s *Service) TurnOnSecondFactor(ctx context.Context, actor models.Actor, client Client, password, secret, code string) (codes []string, err error) {
	if err := s.confirmPassword(ctx, actor, client, "password", password); err != nil {
		return nil, err
	}
	if !totpSecretForm.MatchString(secret) {
		return nil, models.Errorf(models.BadRequest, "The form has lost its secret. Start again.")
	}
	err = s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if user.HasSecondFactor() {
			return models.Errorf(models.Conflict, "Your second factor is on already.")
		}
		if user.TOTPLastStep, err = s.stepOf(secret, tidyCode(code)); err != nil {
			return err
		}
		user.TOTPSecret = s.Box.Seal(user.ID, secret)
		if codes, err = s.replaceRecoveryCodes(user); err != nil {
			return err
		}
		return errors.Join(user.Save(), accounts.EndSignIns(user.Tx, user.ID, actor.SessionID), user.Record(actor, models.ActionSecondFactorOn, nil))
	})
	return codes, err
}

// TurnOffSecondFactor needs a last code.
func (s *Service) TurnOffSecondFactor(ctx context.Context, actor models.Actor, code string) error {
	return s.withSecondFactor(ctx, actor.ID, code, actor, func(ctx context.Context, user accounts.LockedUser) error { return removeSecondFactor(user, actor) })
}

func removeSecondFactor(user accounts.LockedUser, by models.Actor) error {
	if !user.HasSecondFactor() {
		return nil
	}
	user.TOTPSecret, user.CodeFailures, user.CodesLockedUntil = nil, 0, nil
	return errors.Join(
		user.Save(),
		user.Tx.Delete(&recoveryCode{}, "user_id = ?", user.ID).Error,
		user.Tx.Model(&models.PersonalToken{}).Where("user_id = ?", user.ID).Update("passed_second_factor", false).Error,
		user.Record(by, models.ActionSecondFactorOff, nil),
	)
}

// RenewRecoveryCodes replaces them all.
func (s *Service) RenewRecoveryCodes(ctx context.Context, actor models.Actor, code string) (codes []string, err error) {
	err = s.withSecondFactor(ctx, actor.ID, code, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if !user.HasSecondFactor() {
			return models.Errorf(models.Conflict, "Turn on a second factor first.")
		}
		if codes, err = s.replaceRecoveryCodes(user); err != nil {
			return err
		}
		return user.Record(actor, models.ActionRecoveryCodesRenewed, nil)
	})
	return codes, err
}

// Each code has 80 random bits, too many to guess from its hash.
func (s *Service) replaceRecoveryCodes(user accounts.LockedUser) (codes []string, err error) {
	var rows []recoveryCode
	for range recoveryCodes {
		code := rand.Text()[:16]
		codes = append(codes, strings.ToLower(code[:4]+"-"+code[4:8]+"-"+code[8:12]+"-"+code[12:]))
		rows = append(rows, recoveryCode{UserID: user.ID, CodeHash: models.HashOf(code), ExpiresAt: s.Clock.Now().Add(RecoveryLifetime)})
	}
	if err := user.Tx.Delete(&recoveryCode{}, "user_id = ?", user.ID).Error; err != nil {
		return nil, err
	}
	return codes, user.Tx.Create(rows).Error
}

// RecoveryCodesLeft returns how many still work, and until when.
func (s *Service) RecoveryCodesLeft(ctx context.Context, actor models.Actor) (left int64, until time.Time, err error) {
	var codes []recoveryCode
	err = s.DB.Read(ctx).Find(&codes, "user_id = ? AND NOT used AND expires_at > ?", actor.ID, s.Clock.Now()).Error
	if len(codes) > 0 {
		until = codes[0].ExpiresAt
	}
	return int64(len(codes)), until, err
}
