package accounts

import (
	"context"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// findVisitor returns the visitor with this address, if they are a member of the account that tx has locked.
func findVisitor(tx *database.Tx, email string) (member Member, found bool, err error) {
	var visitor models.User
	err = tx.Limit(1).Find(&visitor, "email = ? AND visitor_of = ?", email, tx.Account().ID).Error
	if err != nil {
		return member, false, err
	}
	member, err = FindMember(tx.DB, visitor.ID, tx.Account().ID)
	if models.HasCode(err, models.NotFound) {
		return member, false, nil
	}
	return member, err == nil, err
}

// openPortalLinks selects the unused portal links of one address in the account that tx has locked.
func (s *Service) openPortalLinks(tx *database.Tx, email string) *gorm.DB {
	return tx.Model(&models.Ticket{}).
		Where("kind = ? AND account_id = ? AND email = ?", models.Portal, tx.Account().ID, email).
		Where("ended = '' AND expires_at > ?", s.Clock.Now())
}

// setVisitorRole applies a new link's role to the visitor's membership, and so to open sessions.
// Older links get the role too, because opening one would otherwise restore the old role.
func (s *Service) setVisitorRole(tx *database.Tx, actor models.Actor, email string, role models.Role) error {
	if err := s.openPortalLinks(tx, email).Update("role", role).Error; err != nil {
		return err
	}
	member, found, err := findVisitor(tx, email)
	if err != nil {
		return err
	}
	if !found || member.Role == role {
		return nil
	}
	return s.changeRole(tx, actor, member, role)
}

// RemoveVisitor removes a portal visitor from the actor's account.
// The visitor's sessions and unused links end, and the visitor gets no more mail.
func (s *Service) RemoveVisitor(ctx context.Context, actor models.Actor, email string) error {
	if err := actor.RequireOperator(); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if err := problems.Err(); err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		member, found, err := findVisitor(tx, email)
		if err != nil {
			return err
		}
		if found {
			return s.removeAndSignOut(tx, actor, member)
		}
		// Someone who was sent a link and has not opened it yet is not a member.
		var links []models.Ticket
		if err := s.openPortalLinks(tx, email).Find(&links).Error; err != nil {
			return err
		}
		if len(links) == 0 {
			return models.Errorf(models.NotFound, "This account has no visitor %s.", models.Quote(email))
		}
		if err := s.endVisitorLinksAndMail(tx, email); err != nil {
			return err
		}
		return s.Trail.Record(tx, actor, invitationEvent(models.ActionInvitationWithdrawn, &links[0]))
	})
}

// endVisitorLinksAndMail ends the unused links of a visitor who is being removed,
// and drops the mail that is waiting for them.
func (s *Service) endVisitorLinksAndMail(tx *database.Tx, email string) error {
	if err := s.openPortalLinks(tx, email).Update("ended", "was withdrawn").Error; err != nil {
		return err
	}
	return s.Notices.DropUnlessOwner(tx, email)
}

// AdmitVisitor makes the holder of a portal link a member of the link's account, with the link's role.
// A visitor belongs to one account, and is never the same person as a user who has the same address.
func (s *Service) AdmitVisitor(tx *database.Tx, ticket *models.Ticket, ip string) (*models.User, error) {
	visitor, err := s.findOrCreateVisitor(tx, ticket)
	if err != nil {
		return nil, err
	}
	actor := models.Actor{ID: visitor.ID, Name: visitor.Email, AccountID: ticket.AccountID, IP: ip}
	member, err := FindMember(tx.DB, visitor.ID, ticket.AccountID)
	switch {
	case models.HasCode(err, models.NotFound):
		return visitor, s.AddMember(tx, actor, visitor, ticket.Role)
	case err != nil:
		return nil, err
	case member.Role == ticket.Role:
		return visitor, nil
	default:
		return visitor, s.changeRole(tx, actor, member, ticket.Role)
	}
}

func (s *Service) findOrCreateVisitor(tx *database.Tx, ticket *models.Ticket) (*models.User, error) {
	var known models.User
	err := tx.Limit(1).Find(&known, "email = ? AND visitor_of = ?", ticket.Email, ticket.AccountID).Error
	if err != nil {
		return nil, err
	}
	if known.ID != "" {
		return &known, nil
	}
	visitor := s.NewUser(ticket.Email, "", false)
	visitor.VisitorOf = ticket.AccountID
	return visitor, tx.Create(visitor).Error
}
