package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/mail"
	"keyward/models"
)

// AskForConfirmation mails the user a link that confirms the user's address.
func (s *Service) AskForConfirmation(ctx context.Context, actor models.Actor) error {
	if s.Mailer == nil {
		return errNoMail
	}
	if err := s.Mailer.CheckRoom(ctx, false); err != nil {
		return err
	}
	ticket := &models.Ticket{Kind: models.Confirmation, UserID: actor.ID, Email: actor.Name}
	err := s.mailTicket(ctx, ticket, linkMail{
		reason:     forConfirmation,
		allowances: []mail.Allowance{mail.Daily(confirmationsPerDay, "confirmations", actor.Name)},
		subject:    "Confirm your address for " + s.Accounts.BrandName,
		text: "To confirm that this address is yours, open this link within a day, and sign in:\n\n%s\n\n" +
			"If you did not ask for this, do nothing.\n",
	})
	if err == nil && ticket.ID == "" {
		return models.Errorf(models.RateLimitExceeded,
			"Several links were sent to you already. Use one of them, or ask again later.")
	}
	return err
}

// ConfirmEmail accepts a confirmation link only from the user who asked for it.
// Otherwise an attacker could register someone else's address, and that person's click would confirm it.
func (s *Service) ConfirmEmail(ctx context.Context, actor models.Actor, token string) error {
	ticket, err := s.Tickets.Find(ctx, models.Confirmation, token)
	if err != nil {
		return err
	}
	if ticket.UserID != actor.ID {
		return models.Errorf(models.Forbidden,
			"This link is for another user. Sign out, and sign in with the address that it was sent to.")
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.spendMailedLink(user, ticket); err != nil {
			return err
		}
		return user.ConfirmEmail(actor)
	})
}
