package auth

import (
	"context"
	"regexp"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"keyward/internal/accounts"
	"keyward/models"
)

const (
	failuresPerLockout = 5
	firstLockout       = 15 * time.Minute
)

// errCodeNeeded says that the first factor was correct, and that the second factor is missing.
var errCodeNeeded = models.Invalid("otp",
	"This user has a second factor. Enter the code from the authenticator app, or a recovery code.")

var notInCode = regexp.MustCompile(`[^A-Z0-9]`)

// normalizeCode accepts a code as people type it: with spaces or dashes, in upper or lower case.
func normalizeCode(code string) string {
	return notInCode.ReplaceAllString(strings.ToUpper(norm.NFKC.String(code)), "")
}

// withSecondFactor checks the code, if the user has a second factor, and then runs work.
// Wrong codes are counted in the database, so another node or a restart gives no extra guesses.
func (s *Service) withSecondFactor(
	ctx context.Context, userID, code string, actor models.Actor, work accounts.UserWork,
) error {
	// The transaction must commit the count of a wrong code, so this error is returned after the commit.
	var wrongCode error
	// A client that disconnects must not cancel the count either.
	ctx = context.WithoutCancel(ctx)
	code = normalizeCode(code)
	err := s.Accounts.WriteUser(ctx, userID, func(ctx context.Context, user accounts.LockedUser) error {
		if err := user.Tx.Authorize(ctx, actor); err != nil {
			return err
		}
		now := s.Clock.Now()
		switch {
		case !user.HasSecondFactor():
			return work(ctx, user)
		case code == "":
			return errCodeNeeded
		case user.CodesLockedUntil != nil && now.Before(*user.CodesLockedUntil):
			return models.Throttled("wrong codes", user.CodesLockedUntil.Sub(now))
		}
		err := s.useCode(user, code, actor.IP)
		if models.HasCode(err, models.ValidationFailed) {
			wrongCode = err
			return recordWrongCode(user, actor, now)
		}
		if err != nil {
			return err
		}
		user.CodeFailures = 0
		if err := user.Save(); err != nil {
			return err
		}
		return work(ctx, user)
	})
	if err != nil {
		return err
	}
	return wrongCode
}

func recordWrongCode(user accounts.LockedUser, actor models.Actor, now time.Time) error {
	user.CodeFailures++
	if lockout := lockoutAfter(user.CodeFailures); lockout > 0 {
		user.CodesLockedUntil = new(now.Add(lockout))
	}
	if err := user.Save(); err != nil {
		return err
	}
	return user.Record(actor, models.ActionSignInFailed, signInFacts{Reason: "wrong code"})
}

// lockoutAfter returns how long all codes are refused after this many wrong codes in a row.
// Every fifth failure starts a lockout, and each lockout is twice as long as the last, up to a day.
// Someone who knows the password then has no real chance of guessing a code within a year.
func lockoutAfter(failures int) time.Duration {
	if failures%failuresPerLockout != 0 {
		return 0
	}
	const maxDoublings = 7 // Seven doublings exceed a day. Many more would overflow.
	doublings := min(maxDoublings, failures/failuresPerLockout-1)
	return min(models.Day, firstLockout<<doublings)
}

// useCode accepts a code from the authenticator app or a recovery code. Each code works only once.
func (s *Service) useCode(user accounts.LockedUser, code, ip string) error {
	if len(code) > totpDigits {
		return s.useRecoveryCode(user, code, ip)
	}
	secret, err := s.Box.Open(user.ID, user.TOTPSecret)
	if err != nil {
		return err
	}
	step, err := totpStepOf(secret, code, s.Clock.Now())
	if err != nil {
		return err
	}
	if step <= user.TOTPLastStep {
		return models.Invalid("otp", "This code was used already. Wait for the app's next one.")
	}
	user.TOTPLastStep = step
	return nil
}

// TurnOnSecondFactor stores the secret and returns the user's recovery codes.
// It ends the user's other sessions, because those sessions did not pass the second factor.
func (s *Service) TurnOnSecondFactor(
	ctx context.Context, actor models.Actor, client Client, password, secret, code string,
) (codes []string, err error) {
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
		user.TOTPLastStep, err = totpStepOf(secret, normalizeCode(code), s.Clock.Now())
		if err != nil {
			return err
		}
		user.TOTPSecret, err = s.Box.Seal(user.Tx, user.ID, secret)
		if err != nil {
			return err
		}
		codes, err = s.replaceRecoveryCodes(user)
		if err != nil {
			return err
		}
		return saveCredentials(user, actor, models.ActionSecondFactorOn)
	})
	return codes, err
}

// TurnOffSecondFactor removes the user's second factor. It requires a correct code.
func (s *Service) TurnOffSecondFactor(ctx context.Context, actor models.Actor, code string) error {
	return s.withSecondFactor(ctx, actor.ID, code, actor, func(ctx context.Context, user accounts.LockedUser) error {
		return removeSecondFactor(user, actor)
	})
}

func removeSecondFactor(user accounts.LockedUser, by models.Actor) error {
	if !user.HasSecondFactor() {
		return nil
	}
	user.TOTPSecret = nil
	user.CodeFailures = 0
	user.CodesLockedUntil = nil
	if err := user.Save(); err != nil {
		return err
	}
	if err := user.Tx.Delete(&recoveryCode{}, "user_id = ?", user.ID).Error; err != nil {
		return err
	}
	tokens := user.Tx.Model(&models.PersonalToken{}).Where("user_id = ?", user.ID)
	if err := tokens.Update("passed_second_factor", false).Error; err != nil {
		return err
	}
	return user.Record(by, models.ActionSecondFactorOff, nil)
}
