package auth

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

// ErrWrongPassword is the same whether or not the address has a user.
var ErrWrongPassword = models.Errorf(models.AuthenticationFailed, "The e-mail address or password is incorrect.")

// evenAnswerTime is what an answer to a stranger takes at least, beyond hashing, so that
// the write that follows from an address being known does not show.
const evenAnswerTime = 150 * time.Millisecond

func answerEvenly(began time.Time) { time.Sleep(evenAnswerTime - time.Since(began)) }

// Client is where a sign-in comes from.
type Client struct {
	Address   netip.Addr
	UserAgent string
	// KnownBrowser is the id of a browser that has proved an earlier sign-in with this e-mail.
	KnownBrowser string
	// PreviousSession is the token of the session that the browser has now, if it has one.
	PreviousSession models.Secret
}

// Claim is a user who has passed a first factor. Only this package can make one, and
// only admit, which asks for the second factor, makes anything of it.
type Claim struct {
	userID, passwordHash string
	method               string
	// age is how long ago an identity provider authenticated the user. It is zero for any other first factor.
	age time.Duration
}

func claimOf(user *models.User, method string) Claim {
	return Claim{userID: user.ID, passwordHash: user.PasswordHash, method: method}
}

type signInFacts struct {
	Method string `json:"method,omitempty"`
	Reason string `json:"reason,omitempty"`
}

// CheckPassword is the first factor.
func (s *Service) CheckPassword(ctx context.Context, email, password string, client Client) (Claim, error) {
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if password == "" {
		problems.Add("password", "The password is required.")
	}
	if err := problems.Err(); err != nil {
		return Claim{}, err
	}

	who := attempt{id: models.NewID("try"), email: email, address: client.Address, browser: client.KnownBrowser}
	// Asked here too, so that throttled guesses take no place in the queue for a core.
	if err := s.throttle.check(ctx, who, s.Clock.Now()); err != nil {
		return Claim{}, err
	}
	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	if err != nil && !models.HasCode(err, models.NotFound) {
		return Claim{}, err
	}
	err = s.passwords.inTurn(ctx, func() error {
		if err := s.throttle.begin(ctx, who, s.Clock.Now()); err != nil {
			return err
		}
		if !matches(user.PasswordHash, password) {
			return ErrWrongPassword
		}
		return s.throttle.succeed(ctx, who)
	})
	if errors.Is(err, ErrWrongPassword) {
		defer answerEvenly(time.Now())
		if user.ID != "" {
			// A guesser who hangs up must not keep the guess out of the trail.
			if err := s.Accounts.WriteUser(context.WithoutCancel(ctx), user.ID, func(ctx context.Context, user accounts.LockedUser) error {
				return user.Record(client.stranger(), models.ActionSignInFailed, signInFacts{Reason: "wrong password"})
			}); err != nil {
				return Claim{}, err
			}
		}
	}
	if err != nil {
		return Claim{}, err
	}
	return claimOf(user, "password"), nil
}

func (c Client) stranger() models.Actor { return models.StrangerActor(models.FormatAddress(c.Address)) }

func (c Client) as(user *models.User) models.Actor {
	return models.Actor{ID: user.ID, Name: user.Email, IP: models.FormatAddress(c.Address)}
}

// admit checks the second factor, if the user has one, and then lets grant give them something.
func (s *Service) admit(ctx context.Context, claim Claim, code string, client Client, grant accounts.UserWork) error {
	if err := s.paceSignIn(ctx, claim); err != nil {
		return err
	}
	return s.withSecondFactor(ctx, claim.userID, code, client.stranger(), func(ctx context.Context, user accounts.LockedUser) error {
		// A password reset since the check ends all sessions; this one must not slip in behind it.
		if user.PasswordHash != claim.passwordHash {
			return ErrWrongPassword
		}
		return grant(ctx, user)
	})
}

// paceSignIn bounds the sessions, tickets, tokens and audit entries that one user's sign-ins store.
// Only someone who has passed the first factor is counted, so a stranger cannot use the pace up.
func (s *Service) paceSignIn(ctx context.Context, claim Claim) error {
	return s.Pace.Take(ctx, claim.userID, "sign-ins")
}

// SignIn starts a session. A code that is missing or wrong is a validation error.
func (s *Service) SignIn(ctx context.Context, claim Claim, code string, client Client) (grant Grant, err error) {
	err = s.admit(ctx, claim, code, client, func(ctx context.Context, user accounts.LockedUser) error {
		session := models.Session{Method: claim.method}
		if claim.age > 0 && !user.HasSecondFactor() { // A code that was just entered makes the sign-in recent.
			session.AuthenticatedAt = new(s.Clock.Now().Add(-claim.age))
		}
		grant, err = s.startSession(user, session, client)
		return err
	})
	return grant, err
}

// AwaitSecondFactor returns a token that stands for a claim while its user is asked for their code.
func (s *Service) AwaitSecondFactor(ctx context.Context, claim Claim) (token string, err error) {
	if err := s.paceSignIn(ctx, claim); err != nil {
		return "", err
	}
	err = s.Accounts.WriteUser(ctx, claim.userID, func(ctx context.Context, user accounts.LockedUser) error {
		if user.PasswordHash != claim.passwordHash {
			return ErrWrongPassword
		}
		token, err = s.Tickets.Issue(user.Tx, &models.Ticket{Kind: models.HalfSignedIn, UserID: user.ID, Email: user.Email, Method: claim.method})
		return err
	})
	return token, err
}

// FinishSecondFactor finishes the sign-in that Suspend held.
func (s *Service) FinishSecondFactor(ctx context.Context, token, code string, client Client) (grant Grant, err error) {
	ticket, err := s.Tickets.Find(ctx, models.HalfSignedIn, token)
	if err != nil {
		return grant, err
	}
	err = s.withSecondFactor(ctx, ticket.UserID, code, client.stranger(), func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.Tickets.Spend(user.Tx, ticket); err != nil {
			return err
		}
		grant, err = s.startSession(user, models.Session{Method: ticket.Method}, client)
		return err
	})
	return grant, err
}
