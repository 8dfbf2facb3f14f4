package accounts

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/mail"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	maxInvitations       = 100
	invitationsPerMinute = 20
)

// How many invitations are mailed in a day.
const (
	invitationsPerAddress = 20
	// One account may use only this much of an address's allowance, so that it cannot shut other accounts out.
	invitationsFromOneAccount = 5
	// invitationsPerMailbox counts all the "+tags" of an address together.
	invitationsPerMailbox = 100
	// invitationsPerAccount bounds the invitations that one account mails, to anybody.
	invitationsPerAccount = 1_000
)

func (s *Service) pending(query *gorm.DB) *gorm.DB {
	return query.Model(&models.Ticket{}).Where("kind = ? AND ended = '' AND expires_at > ?", models.Invitation, s.Clock.Now())
}

// Invitations returns the account's that can still be accepted.
func (s *Service) Invitations(ctx context.Context, actor models.Actor) (invitations []models.Ticket, err error) {
	err = s.pending(s.DB.Read(ctx)).Order("id DESC").Find(&invitations, "account_id = ?", actor.AccountID).Error
	return invitations, err
}

// Invite mails a link. With no mail server it returns the link instead, for the owner to pass on.
// It does the same whether or not the address has a user.
func (s *Service) Invite(ctx context.Context, actor models.Actor, email, role string) (link string, err error) {
	if err := actor.Require(models.ManageMembers); err != nil {
		return "", err
	}
	problems := models.FieldErrors{}
	ticket := &models.Ticket{
		Kind: models.Invitation, AccountID: actor.AccountID, UserID: actor.ID, Mailed: s.Mailer != nil,
		Email: problems.Email("email", email), Role: models.Choose(problems, "role", role, models.Roles...),
	}
	if err := problems.Err(); err != nil {
		return "", err
	}
	if err := checkOwnerChange(actor, ticket.Role); err != nil {
		return "", err
	}
	if err := s.Counters.Throttle(ctx, actor.AccountID, "invitations", invitationsPerMinute); err != nil {
		return "", err
	}
	var accountName string
	err = s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if err := s.checkInvitable(tx, ticket); err != nil {
			return err
		}
		if ticket.Role == models.Owner {
			if err := s.tellOwners(tx, actor, "An owner was invited", ticket.Email+" was invited to be an owner."); err != nil {
				return err
			}
		}
		token, err := s.Tickets.Issue(tx, ticket)
		if err == nil && ticket.Mailed {
			err = countInvitation(tx, ticket)
		}
		if err != nil {
			return err
		}
		link, accountName = s.Tickets.Link(models.Invitation, token), tx.Account().Name
		return s.Trail.Record(tx, actor, invitationEvent(models.ActionMemberInvited, ticket))
	})
	if err != nil || s.Mailer == nil {
		return link, err
	}

	// Sent while the owner waits, so that they learn if it fails.
	err = s.Mailer.Send(ctx, mail.Message{
		To: ticket.Email, Subject: "Join " + accountName + " on Keyward",
		Text: fmt.Sprintf("%s invites you to %s on Keyward, as %s. To accept, open this link within 7 days:\n\n%s\n", actor.Name, accountName, ticket.Role, link),
	})
	if err != nil {
		s.Log.ErrorContext(ctx, "could not send an invitation", "error", err)
		return "", errors.Join(
			models.Errorf(models.Unavailable, "The e-mail could not be sent, so there is no invitation. Check the address, or ask the operator, whose log has the cause."),
			s.undoInvitation(context.WithoutCancel(ctx), actor, ticket))
	}
	return "", nil
}

// undoInvitation withdraws an invitation that could not be mailed, and takes it out of the day's mail.
func (s *Service) undoInvitation(ctx context.Context, actor models.Actor, ticket *models.Ticket) error {
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.Withdraw(ctx, actor, ticket.ID); err != nil {
			return err
		}
		return mail.GiveBack(tx, ticket.CreatedAt, invitationAllowances(ticket)...)
	})
}

func (s *Service) checkInvitable(tx *database.Tx, ticket *models.Ticket) error {
	var members int64
	var invited []string
	err := errors.Join(
		tx.Model(&models.Membership{}).Where("account_id = ? AND user_id IN (SELECT id FROM users WHERE email = ? AND visitor_of = '')", ticket.AccountID, ticket.Email).Count(&members).Error,
		s.pending(tx.DB).Where("account_id = ?", ticket.AccountID).Pluck("email", &invited).Error,
	)
	switch {
	case err != nil:
		return err
	case members > 0:
		return models.Invalid("email", "%s is a member already.", ticket.Email)
	case slices.Contains(invited, ticket.Email):
		return models.Invalid("email", "%s has an invitation. Withdraw it to make a new one.", ticket.Email)
	case len(invited) >= maxInvitations:
		return models.Invalid("email", "An account can have %d open invitations.", maxInvitations)
	default:
		return nil
	}
}

func invitationEvent(action models.Action, ticket *models.Ticket) audit.Event {
	return audit.Event{Action: action, TargetID: ticket.ID, TargetName: ticket.Email, After: memberFacts{Role: ticket.Role}}
}

// Withdraw stops an invitation.
func (s *Service) Withdraw(ctx context.Context, actor models.Actor, id string) error {
	return s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var ticket models.Ticket
		if err := s.pending(tx.DB).Take(&ticket, "account_id = ? AND id = ?", actor.AccountID, id).Error; err != nil {
			return database.OrNotFound(err, "open invitation", id)
		}
		return errors.Join(tickets.End(tx, "was withdrawn", "id = ?", id), s.Trail.Record(tx, actor, invitationEvent(models.ActionInvitationWithdrawn, &ticket)))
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

// countInvitation refuses an invitation that may not be mailed today.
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
