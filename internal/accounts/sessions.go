package accounts

import (
	"context"
	"errors"
	"math"
	"net/netip"
	"time"

	"gorm.io/gorm"

	"keyward/internal/database"
	"keyward/models"
)

// SessionLifetime is how long a sign-in lasts.
const SessionLifetime = 30 * models.Day

var (
	errWrongPassword = models.Errorf(models.AuthenticationFailed, "The e-mail address or password is incorrect.")
	errSessionEnded  = models.Errorf(models.AuthenticationFailed, "This session has ended. Sign in again.")
)

// Sessions signs users in and out. Sessions are read from the database on every
// request, so ending one holds at once on every node.
type Sessions struct {
	db        *database.DB
	clock     models.Clock
	passwords *Passwords
	throttle  *throttle
}

// NewSessions returns the sessions kept in db.
func NewSessions(db *database.DB, clock models.Clock, passwords *Passwords) *Sessions {
	return &Sessions{db: db, clock: clock, passwords: passwords, throttle: newThrottle()}
}

// Client is where a sign-in comes from.
type Client struct {
	Address   netip.Addr
	UserAgent string
	// KnownBrowser is the id of a browser that has proved an earlier sign-in with this e-mail.
	KnownBrowser string
}

// Grant is a new session's token, which is not stored, and its end.
type Grant struct {
	Token     models.Secret
	ExpiresAt time.Time
}

// SignIn checks a password and starts a session.
func (s *Sessions) SignIn(ctx context.Context, email, password string, client Client) (Grant, error) {
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if password == "" {
		problems.Add("password", "The password is required.")
	}
	if err := problems.Err(); err != nil {
		return Grant{}, err
	}

	who := attempt{email: email, address: client.Address, browser: client.KnownBrowser}
	// Asked here too, so that throttled guesses take no place in the queue for a core.
	if wait := s.throttle.wait(who, s.clock()); wait > 0 {
		return Grant{}, throttled(wait)
	}
	user, err := findUser(s.db.Read(ctx), email)
	if err != nil && !models.HasCode(err, models.NotFound) {
		return Grant{}, err
	}
	err = s.passwords.inTurn(ctx, func() error {
		began := s.clock()
		if wait := s.throttle.begin(who, began); wait > 0 {
			return throttled(wait)
		}
		if !matches(user.PasswordHash, password) {
			return errWrongPassword
		}
		s.throttle.succeed(who, began)
		return nil
	})
	if err != nil {
		return Grant{}, err
	}
	return s.Start(ctx, user, client)
}

func throttled(wait time.Duration) error {
	return models.Errorf(models.RateLimitExceeded, "Too many failed sign-ins. Try again in %.0f min.", math.Ceil(wait.Minutes())).RetryIn(wait)
}

// Start opens a session for a user who has just proved who they are.
func (s *Sessions) Start(ctx context.Context, user *models.User, client Client) (Grant, error) {
	now := s.clock.Now()
	grant := Grant{Token: models.NewSecret(models.SessionPrefix), ExpiresAt: now.Add(SessionLifetime)}
	hash := grant.Token.Hash()
	return grant, s.db.Write(ctx, func(tx *database.Tx) error {
		// A password reset since the check ends all sessions; this one must not slip in behind it.
		err := tx.Locked().Take(&models.User{}, "id = ? AND password_hash = ?", user.ID, user.PasswordHash).Error
		if errors.Is(err, gorm.ErrRecordNotFound) {
			return errWrongPassword
		} else if err != nil {
			return err
		}
		return tx.Create(&models.Session{
			ID: models.NewID("sess"), UserID: user.ID, TokenHash: hash[:],
			IP: models.FormatAddress(client.Address), UserAgent: models.Shorten(client.UserAgent, 300),
			CreatedAt: now, ExpiresAt: grant.ExpiresAt,
		}).Error
	})
}

// Member is a signed-in user in one of their accounts.
type Member struct {
	User    *models.User
	Account *models.Account
	Role    models.Role
}

// Identify returns who holds token, in the account with that id or, with no id,
// in the one that they joined first.
func (s *Sessions) Identify(ctx context.Context, token models.Secret, accountID string) (Member, error) {
	var session models.Session
	hash := token.Hash()
	err := s.db.Read(ctx).Joins("User").Take(&session, "token_hash = ? AND expires_at > ?", hash[:], s.clock.Now()).Error
	if errors.Is(err, gorm.ErrRecordNotFound) {
		return Member{}, errSessionEnded
	} else if err != nil {
		return Member{}, err
	}

	var membership models.Membership
	query := s.db.Read(ctx).Joins("Account").Where("user_id = ?", session.UserID)
	if accountID != "" {
		query = query.Where("account_id = ?", models.Shorten(accountID, models.MaxNameLength))
	}
	err = query.Order("memberships.created_at, account_id").Take(&membership).Error
	return Member{User: session.User, Account: membership.Account, Role: membership.Role}, database.OrNotFound(err, "account", accountID)
}

// End ends the session with that token, if there is one.
func (s *Sessions) End(ctx context.Context, token models.Secret) error {
	hash := token.Hash()
	return s.db.Write(ctx, func(tx *database.Tx) error {
		return tx.Delete(&models.Session{}, "token_hash = ?", hash[:]).Error
	})
}

// Prune deletes the rows of sessions that have expired.
func (s *Sessions) Prune(ctx context.Context) error {
	return s.db.Write(ctx, func(tx *database.Tx) error {
		return tx.Delete(&models.Session{}, "expires_at <= ?", s.clock.Now()).Error
	})
}
