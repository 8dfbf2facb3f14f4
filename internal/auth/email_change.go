package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/auth/tickets"
	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

// How many links for a change of address are mailed in a day.
const (
	emailChangesByUser    = 10
	emailChangesToAddress = 20
)

// emailChangeAllowances gives each user only a share of an address's links, so that a stranger cannot use them up.
func emailChangeAllowances(userID, email string) []mail.Allowance {
	return []mail.Allowance{
		mail.Daily(linksFromOneSource, "changes of address from", userID, email),
		mail.Daily(emailChangesByUser, "changes of address by", userID),
		mail.Daily(emailChangesToAddress, "changes of address to", email),
		mail.Daily(linksPerMailbox, "changes of address to mailbox", mail.Mailbox(email)),
	}
}

var errNoMailForChange = models.Errorf(models.Conflict,
	"This server sends no e-mail, so it cannot check a new address. Ask the operator of this service to change it.")

// AskToChangeEmail mails a link to the new address, and changes nothing yet.
// It never looks whether that address has a user. Only someone who can read the link finds that out.
func (s *Service) AskToChangeEmail(ctx context.Context, actor models.Actor, email string) error {
	if s.Mailer == nil {
		return errNoMailForChange
	}
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	if email = problems.Email("new_email", email); email == actor.Name {
		problems.Add("new_email", "This is your address already.")
	}
	if err := problems.Err(); err != nil {
		return err
	}
	if err := accounts.CheckMayChangeEmail(s.DB.Read(ctx), actor.ID); err != nil {
		return err
	}
	if err := s.Mailer.CheckRoom(ctx, false); err != nil {
		return err
	}
	ticket := &models.Ticket{Kind: models.EmailChange, UserID: actor.ID, Email: email}
	err := s.mailTicket(ctx, ticket, linkMail{
		reason:     forEmailChange,
		allowances: emailChangeAllowances(actor.ID, email),
		subject:    "Confirm your new address for " + s.Accounts.BrandName,
		text: "To make this your address, open this link within an hour, in a browser in which you are signed in:" +
			"\n\n%s\n\nIf you did not ask for this, do nothing.\n",
	})
	if err != nil {
		return err
	}
	if ticket.ID == "" {
		return models.Errorf(models.RateLimitExceeded,
			"Several such links were sent already. Use the newest one, or ask again later.")
	}
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tickets.End(tx, "was replaced by a newer one",
			"user_id = ? AND kind = ? AND id < ?", actor.ID, models.EmailChange, ticket.ID)
	})
}

// FindEmailChange returns the ticket of a link, but only to the user who asked for it.
// Otherwise an attacker could name someone else's address, and that person's click would give it to the attacker.
func (s *Service) FindEmailChange(ctx context.Context, actor models.Actor, token string) (*models.Ticket, error) {
	ticket, err := s.Tickets.Find(ctx, models.EmailChange, token)
	if err == nil && ticket.UserID != actor.ID {
		return nil, models.Errorf(models.Forbidden,
			"This link is for another user. Sign out, and sign in as the user who asked for it.")
	}
	return ticket, err
}

// FinishEmailChange gives the user the address that the link was mailed to.
func (s *Service) FinishEmailChange(ctx context.Context, actor models.Actor, token string) error {
	ticket, err := s.FindEmailChange(ctx, actor, token)
	if err != nil {
		return err
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if err := accounts.CheckMayChangeEmail(user.Tx.DB, user.ID); err != nil {
			return err
		}
		if err := s.Tickets.Spend(user.Tx, ticket); err != nil {
			return err
		}
		return s.Accounts.ChangeEmail(ctx, user, actor, ticket.Email)
	})
}

// SetEmail changes a user's address on an operator's command. The operator vouches for the new address.
func (s *Service) SetEmail(ctx context.Context, current, email string) error {
	problems := models.FieldErrors{}
	email = problems.Email("to", email)
	if err := problems.Err(); err != nil {
		return err
	}
	found, err := accounts.FindUser(s.DB.Read(ctx), models.Shorten(current, 300))
	if err != nil {
		return err
	}
	if found.Email == email {
		return models.Invalid("to", "The user has this address already.")
	}
	return s.Accounts.WriteUser(ctx, found.ID, func(ctx context.Context, user accounts.LockedUser) error {
		return s.Accounts.ChangeEmail(ctx, user, models.CommandActor(""), email)
	})
}

// spendMailedLink spends a link that proves something about the address that it was sent to.
// A link that was issued at the moment of a change of address proves nothing about the new one.
func (s *Service) spendMailedLink(user accounts.LockedUser, ticket *models.Ticket) error {
	if ticket.Email != user.Email {
		return models.Errorf(models.Gone, "This link was sent to an address that this user no longer has.")
	}
	return s.Tickets.Spend(user.Tx, ticket)
}
