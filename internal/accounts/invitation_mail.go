package accounts

import (
	"context"
	"errors"
	"fmt"

	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

// The daily limits on mailed invitations.
const (
	invitationsPerAddress = 20
	// invitationsFromOneAccount is one account's share of invitationsPerAddress.
	// It keeps one account from blocking the invitations of all other accounts.
	invitationsFromOneAccount = 5
	// invitationsPerMailbox counts all the "+tags" of an address together.
	invitationsPerMailbox = 100
	// invitationsPerAccount bounds the invitations that one account mails, to anybody.
	invitationsPerAccount = 1_000
)

// mailInvitation sends the mail while the owner waits, so that the owner learns of a failure.
func (s *Service) mailInvitation(
	ctx context.Context, actor models.Actor, ticket *models.Ticket, accountName, link string,
) error {
	const text = "%s invites you to %s on %s, as %s. To accept, open this link within 7 days:\n\n%s\n"
	err := s.Mailer.Send(ctx, mail.Message{
		To:      ticket.Email,
		Subject: "Join " + accountName + " on " + s.BrandName,
		Text:    fmt.Sprintf(text, actor.Name, accountName, s.BrandName, ticket.Role, link),
	})
	if err != nil {
		s.Log.ErrorContext(ctx, "could not send an invitation", "error", err)
		notSent := models.Errorf(models.Unavailable,
			"The e-mail could not be sent, so there is no invitation. "+
				"Check the address, or ask the operator, whose log has the cause.")
		return errors.Join(notSent, s.undoInvitation(context.WithoutCancel(ctx), actor, ticket))
	}
	return nil
}

// undoInvitation withdraws an invitation that could not be mailed, and gives back its daily allowances.
func (s *Service) undoInvitation(ctx context.Context, actor models.Actor, ticket *models.Ticket) error {
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.Withdraw(ctx, actor, ticket.ID); err != nil {
			return err
		}
		return mail.GiveBack(tx, ticket.CreatedAt, invitationAllowances(ticket)...)
	})
}

func invitationAllowances(invitation *models.Ticket) []mail.Allowance {
	return []mail.Allowance{
		mail.Daily(invitationsPerAccount, "invitations by", invitation.AccountID),
		mail.Daily(invitationsFromOneAccount, "invitations from", invitation.AccountID, invitation.Email),
		mail.Daily(invitationsPerAddress, "invitations", invitation.Email),
		mail.Daily(invitationsPerMailbox, "invitations to mailbox", mail.Mailbox(invitation.Email)),
	}
}

// countInvitation counts an invitation in the daily mail allowances, or refuses it if an allowance is used up.
func countInvitation(tx *database.Tx, invitation *models.Ticket) error {
	taken, _, err := mail.Take(tx, invitation.CreatedAt, invitationAllowances(invitation)...)
	if err != nil {
		return err
	}
	if !taken {
		return models.Errorf(models.RateLimitExceeded,
			"Too many invitations were sent today, to %s or by this account. Try again after midnight UTC.",
			invitation.Email).RetryIn(mail.UntilTomorrow(invitation.CreatedAt))
	}
	return nil
}
