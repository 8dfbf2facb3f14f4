package auth

import (
	"context"
	"errors"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

// ErrWrongPassword is the same whether or not the address has a user.
var ErrWrongPassword = models.Errorf(models.AuthenticationFailed,
	"The e-mail address or password is incorrect.")

// ErrPasswordsOff refuses every use of a password on a server that requires single sign-on.
var ErrPasswordsOff = models.Errorf(models.Forbidden,
	"Passwords are turned off on this server. Use single sign-on in a browser, or `keyward login` in a terminal.")

// minResponseTime is the least time that a response to a stranger takes, not counting hashing.
// A known address causes a database write, and the write's duration must not reveal that the address is known.
const minResponseTime = 150 * time.Millisecond

func padResponseTime(began time.Time) { time.Sleep(minResponseTime - time.Since(began)) }

// CheckPassword checks an e-mail address and a password, as the first factor of a sign-in.
func (s *Service) CheckPassword(ctx context.Context, email, password string, client Client) (Claim, error) {
	if s.PasswordsOff {
		return Claim{}, ErrPasswordsOff
	}
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if password == "" {
		problems.Add("password", "The password is required.")
	}
	if err := problems.Err(); err != nil {
		return Claim{}, err
	}

	who := attempt{
		id:      models.NewID("try"),
		email:   email,
		address: client.Address,
		browser: client.KnownBrowser,
	}
	var err error
	if who.browser, err = s.throttle.trustedBrowser(ctx, who, s.Clock.Now()); err != nil {
		return Claim{}, err
	}
	// The throttle is also checked before waiting for a hashing slot,
	// so that refused guesses do not fill the queue.
	if err := s.throttle.check(ctx, who, s.Clock.Now()); err != nil {
		return Claim{}, err
	}
	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	if err != nil && !models.HasCode(err, models.NotFound) {
		return Claim{}, err
	}
	err = s.passwords.withSlot(ctx, func() error {
		if err := s.throttle.begin(ctx, who, s.Clock.Now()); err != nil {
			return err
		}
		if !passwordMatches(user.PasswordHash, password) {
			return ErrWrongPassword
		}
		return s.throttle.succeed(ctx, who)
	})
	if errors.Is(err, ErrWrongPassword) {
		defer padResponseTime(time.Now())
		if user.ID != "" {
			if err := s.recordWrongPassword(ctx, user.ID, client); err != nil {
				return Claim{}, err
			}
		}
	}
	if err != nil {
		return Claim{}, err
	}
	return claimOf(user, "password"), nil
}

// recordWrongPassword writes the audit entry even if the client disconnects, so that a guesser cannot hide.
func (s *Service) recordWrongPassword(ctx context.Context, userID string, client Client) error {
	ctx = context.WithoutCancel(ctx)
	return s.Accounts.WriteUser(ctx, userID, func(ctx context.Context, user accounts.LockedUser) error {
		return user.Record(client.stranger(), models.ActionSignInFailed, signInFacts{
			Reason: "wrong password",
		})
	})
}
