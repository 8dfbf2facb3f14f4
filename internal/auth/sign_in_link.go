package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/models"
)

// IssueSignInLink returns the path of a link that signs a user in once, on an operator's command.
// It is the way back in when passwords are off and the identity provider does not work.
func (s *Service) IssueSignInLink(ctx context.Context, email string) (path string, err error) {
	found, err := accounts.FindUser(s.DB.Read(ctx), models.Shorten(email, 300))
	if err != nil {
		return "", err
	}
	err = s.Accounts.WriteUser(ctx, found.ID, func(ctx context.Context, user accounts.LockedUser) error {
		if !user.EmailConfirmed {
			return errUnconfirmedUser(user.Email)
		}
		token, err := s.Tickets.Issue(user.Tx, &models.Ticket{
			Kind:   models.SignInLink,
			UserID: user.ID,
			Email:  user.Email,
		})
		if err != nil {
			return err
		}
		path = string(models.SignInLink) + token
		return user.Record(models.CommandActor(""), models.ActionSignInLinkCreated, nil)
	})
	return path, err
}

// CheckSignInLink spends a link from IssueSignInLink, as the first factor of a sign-in.
func (s *Service) CheckSignInLink(ctx context.Context, token string) (Claim, error) {
	ticket, err := s.Tickets.Find(ctx, models.SignInLink, token)
	if err != nil {
		return Claim{}, err
	}
	var claim Claim
	err = s.Accounts.WriteUser(ctx, ticket.UserID, func(ctx context.Context, user accounts.LockedUser) error {
		claim = claimOf(user.User, "sign-in link")
		return s.Tickets.Spend(user.Tx, ticket)
	})
	return claim, err
}
