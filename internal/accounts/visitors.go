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
	return tx.Model(&models.Ticket{}).Where("kind = ? AND account_id = ? AND email = ?", models.Portal, tx.Account().ID, email).
		Where("ended = '' AND expires_at > ?", s.Clock.Now())
}

// setVisitorRole gives a new link's role to the visitor's open sessions and to their older links, which could otherwise undo it.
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

// RemoveVisitor takes a portal visitor out of the actor's account. Their sessions and unused links end, and they get no more mail.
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
		if err := s.dismissVisitor(tx, email); err != nil {
			return err
		}
		return s.Trail.Record(tx, actor, invitationEvent(models.ActionInvitationWithdrawn, &links[0]))
	})
}

// dismissVisitor ends the unused links of a visitor who is being removed, and drops the mail that is waiting for them.
func (s *Service) dismissVisitor(tx *database.Tx, email string) error {
	if err := s.openPortalLinks(tx, email).Update("ended", "was withdrawn").Error; err != nil {
		return err
	}
	return s.Notices.DropUnlessOwner(tx, email)
}
