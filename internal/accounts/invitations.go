package accounts

import (
	"context"
	"slices"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	maxInvitations       = 100
	invitationsPerMinute = 20
)

// openInvitations narrows a query to the invitations that can still be accepted.
func (s *Service) openInvitations(query *gorm.DB) *gorm.DB {
	return query.Model(&models.Ticket{}).
		Where("kind = ? AND ended = '' AND expires_at > ?", models.Invitation, s.Clock.Now())
}

// Invitations returns the account's invitations that can still be accepted.
func (s *Service) Invitations(ctx context.Context, actor models.Actor) (invitations []models.Ticket, err error) {
	err = s.openInvitations(s.DB.Read(ctx)).Order("id DESC").
		Find(&invitations, "account_id = ?", actor.AccountID).Error
	return invitations, err
}

// Invite mails an invitation link. Without a mail server it returns the link, for the owner to pass on.
// The result does not reveal whether the address has a user.
func (s *Service) Invite(ctx context.Context, actor models.Actor, email, role string) (link string, err error) {
	if err := actor.Require(models.ManageMembers); err != nil {
		return "", err
	}
	problems := models.FieldErrors{}
	ticket := &models.Ticket{
		Kind:      models.Invitation,
		AccountID: actor.AccountID,
		UserID:    actor.ID,
		Mailed:    s.Mailer != nil,
		Email:     problems.Email("email", email),
		Role:      models.Choose(problems, "role", role, models.Roles...),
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
		accountName = tx.Account().Name
		link, err = s.issueInvitation(tx, actor, ticket)
		return err
	})
	if err != nil {
		return "", err
	}
	if s.Mailer == nil {
		return link, nil
	}
	return "", s.mailInvitation(ctx, actor, ticket, accountName, link)
}

// issueInvitation stores an invitation with its audit entry, and returns the invitation's link.
func (s *Service) issueInvitation(tx *database.Tx, actor models.Actor, ticket *models.Ticket) (string, error) {
	if err := s.checkInvitable(tx, ticket); err != nil {
		return "", err
	}
	if ticket.Role == models.Owner {
		const change = "was invited to be an owner."
		if err := s.notifyOwners(tx, actor, ticket.Email, "An owner was invited", change); err != nil {
			return "", err
		}
	}
	token, err := s.Tickets.Issue(tx, ticket)
	if err != nil {
		return "", err
	}
	if ticket.Mailed {
		if err := countInvitation(tx, ticket); err != nil {
			return "", err
		}
	}
	link := s.Tickets.Link(models.Invitation, token)
	return link, s.Trail.Record(tx, actor, invitationEvent(models.ActionMemberInvited, ticket))
}

func (s *Service) checkInvitable(tx *database.Tx, ticket *models.Ticket) error {
	var members int64
	err := tx.Model(&models.Membership{}).Where("account_id = ?", ticket.AccountID).
		Where("user_id IN (SELECT id FROM users WHERE email = ? AND visitor_of = '')", ticket.Email).
		Count(&members).Error
	if err != nil {
		return err
	}
	var invited []string
	err = s.openInvitations(tx.DB).Where("account_id = ?", ticket.AccountID).Pluck("email", &invited).Error
	if err != nil {
		return err
	}
	switch {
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
	return audit.Event{
		Action:     action,
		TargetID:   ticket.ID,
		TargetName: ticket.Email,
		After:      memberFacts{Role: ticket.Role},
	}
}

// Withdraw cancels an open invitation.
func (s *Service) Withdraw(ctx context.Context, actor models.Actor, id string) error {
	return s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var ticket models.Ticket
		err := s.openInvitations(tx.DB).Take(&ticket, "account_id = ? AND id = ?", actor.AccountID, id).Error
		if err != nil {
			return database.OrNotFound(err, "open invitation", id)
		}
		if err := tickets.End(tx, "was withdrawn", "id = ?", id); err != nil {
			return err
		}
		return s.Trail.Record(tx, actor, invitationEvent(models.ActionInvitationWithdrawn, &ticket))
	})
}
