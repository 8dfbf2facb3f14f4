package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// AcceptInvitation adds a signed-in user to the inviting account.
// The link alone never signs an existing user in.
func (s *Service) AcceptInvitation(
	ctx context.Context, token string, user *models.User, client Client,
) (accountID string, err error) {
	ticket, err := s.Tickets.Find(ctx, models.Invitation, token)
	if err != nil {
		return "", err
	}
	if user.IsVisitor() {
		return "", models.ErrOnlyVisiting
	}
	if ticket.Email != user.Email {
		return "", models.Errorf(models.Forbidden,
			"This invitation is for %s, and you are signed in as %s.", ticket.Email, user.Email)
	}
	err = s.DB.WriteAccount(ctx, ticket.AccountID, func(ctx context.Context, tx *database.Tx) error {
		return s.join(tx, ticket, user, client)
	})
	if err == nil && ticket.Mailed && !user.EmailConfirmed {
		err = s.Accounts.WriteUser(ctx, user.ID, func(ctx context.Context, user accounts.LockedUser) error {
			if user.Email != ticket.Email {
				return nil // The address has just been changed.
			}
			return user.ConfirmEmail(client.as(user.User))
		})
	}
	return ticket.AccountID, err
}

// AcceptInvitationAsNewUser creates the user and accepts the invitation.
// The user's address counts as confirmed only if the link was mailed to that address.
func (s *Service) AcceptInvitationAsNewUser(
	ctx context.Context, token, password string, client Client,
) (Claim, error) {
	if s.PasswordsOff {
		return Claim{}, ErrPasswordsOff
	}
	ticket, err := s.Tickets.Find(ctx, models.Invitation, token)
	if err != nil {
		return Claim{}, err
	}
	hash, err := s.hashChosenPassword(ctx, "password", password, ticket.Email)
	if err != nil {
		return Claim{}, err
	}
	user := s.Accounts.NewUser(ticket.Email, hash, ticket.Mailed)
	claim := claimOf(user, "invitation")
	return claim, s.DB.WriteAccount(ctx, ticket.AccountID, func(ctx context.Context, tx *database.Tx) error {
		if err := accounts.InsertUser(tx, user); err != nil {
			return err
		}
		return s.join(tx, ticket, user, client)
	})
}

// join spends an invitation and adds the user. The transaction must hold the lock of the invitation's account.
func (s *Service) join(tx *database.Tx, invitation *models.Ticket, user *models.User, client Client) error {
	actor := client.as(user)
	actor.AccountID = invitation.AccountID
	if err := s.Tickets.Spend(tx, invitation); err != nil {
		return err
	}
	return s.Accounts.AddMember(tx, actor, user, invitation.Role)
}
