package auth

import (
	"context"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

// Claim proves that a user has passed a first factor.
// Only this package can create a Claim,
// and exchanging a Claim for a session or a token always checks the second factor.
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

// finishSignIn checks the second factor, if the user has one,
// and then runs grant, which creates a session or a token.
func (s *Service) finishSignIn(
	ctx context.Context, claim Claim, code string, client Client, grant accounts.UserWork,
) error {
	if err := s.limitSignIns(ctx, claim); err != nil {
		return err
	}
	actor := client.stranger()
	grantIfCurrent := func(ctx context.Context, user accounts.LockedUser) error {
		// The password may have been reset since it was checked. A reset ends all sign-ins, including this one.
		if user.PasswordHash != claim.passwordHash {
			return ErrWrongPassword
		}
		return grant(ctx, user)
	}
	return s.withSecondFactor(ctx, claim.userID, code, actor, grantIfCurrent)
}

// limitSignIns bounds the sessions, tickets, tokens and audit entries that one user's sign-ins store.
// Only sign-ins that passed the first factor count, so a stranger cannot use up the user's limit.
func (s *Service) limitSignIns(ctx context.Context, claim Claim) error {
	return s.Pace.Take(ctx, claim.userID, "sign-ins")
}

// SignIn starts a session. A code that is missing or wrong is a validation error.
func (s *Service) SignIn(ctx context.Context, claim Claim, code string, client Client) (grant Grant, err error) {
	err = s.finishSignIn(ctx, claim, code, client, func(ctx context.Context, user accounts.LockedUser) error {
		session := models.Session{Method: claim.method}
		if claim.age > 0 && !user.HasSecondFactor() { // A code that was just entered makes the sign-in recent.
			session.AuthenticatedAt = new(s.Clock.Now().Add(-claim.age))
		}
		grant, err = s.startSession(user, session, client)
		return err
	})
	return grant, err
}

// AwaitSecondFactor returns a token that represents the claim while the user is asked for a code.
func (s *Service) AwaitSecondFactor(ctx context.Context, claim Claim) (token string, err error) {
	if err := s.limitSignIns(ctx, claim); err != nil {
		return "", err
	}
	err = s.Accounts.WriteUser(ctx, claim.userID, func(ctx context.Context, user accounts.LockedUser) error {
		if user.PasswordHash != claim.passwordHash {
			return ErrWrongPassword
		}
		token, err = s.Tickets.Issue(user.Tx, &models.Ticket{
			Kind:   models.HalfSignedIn,
			UserID: user.ID,
			Email:  user.Email,
			Method: claim.method,
		})
		return err
	})
	return token, err
}

// FinishSecondFactor checks the code, and finishes the sign-in that AwaitSecondFactor started.
func (s *Service) FinishSecondFactor(
	ctx context.Context, token, code string, client Client,
) (grant Grant, err error) {
	ticket, err := s.Tickets.Find(ctx, models.HalfSignedIn, token)
	if err != nil {
		return grant, err
	}
	actor := client.stranger()
	finish := func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.Tickets.Spend(user.Tx, ticket); err != nil {
			return err
		}
		grant, err = s.startSession(user, models.Session{Method: ticket.Method}, client)
		return err
	}
	err = s.withSecondFactor(ctx, ticket.UserID, code, actor, finish)
	return grant, err
}
