package accounts

import (
	"context"
	"errors"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/platform/database"
	"keyward/models"
)

// DeviceSignIn is the method of a session that was approved on the device page.
const DeviceSignIn = "device"

// writeTeam is WriteAs for a change that only an owner may make to the team.
func (s *Service) writeTeam(ctx context.Context, actor models.Actor, work database.Work) error {
	if err := actor.Require(models.ManageMembers); err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, work)
}

// Member returns one of the account's members.
func (s *Service) Member(ctx context.Context, actor models.Actor, userID string) (Member, error) {
	member, err := FindMember(s.DB.Read(ctx), userID, actor.AccountID)
	if models.HasCode(err, models.NotFound) {
		err = models.Errorf(models.NotFound, "There is no member %s.", models.Quote(userID))
	}
	return member, err
}

// SetRole changes a member's role. The new role takes effect on the member's next request.
func (s *Service) SetRole(ctx context.Context, actor models.Actor, userID, roleName string) error {
	return s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		member, err := s.Member(ctx, actor, userID)
		if err != nil {
			return err
		}
		problems := models.FieldErrors{}
		role := models.Choose(problems, "role", roleName, models.Roles...)
		if err := problems.Err(); err != nil {
			return err
		}
		if role == member.Role {
			return nil
		}
		if err := checkOwnerChange(actor, member.Role, role); err != nil {
			return err
		}
		if err := prepareOwnerExit(tx, member); err != nil {
			return err
		}
		return s.changeRole(tx, actor, member, role)
	})
}

func (s *Service) changeRole(tx *database.Tx, actor models.Actor, member Member, role models.Role) error {
	if err := s.beforeRoleChange(tx, actor, member.User, member.Role, role); err != nil {
		return err
	}
	err := tx.Model(&models.Membership{}).
		Where("account_id = ? AND user_id = ?", actor.AccountID, member.User.ID).Update("role", role).Error
	if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionRoleChanged,
		TargetID:   member.User.ID,
		TargetName: member.User.Email,
		Before:     memberFacts{Role: member.Role},
		After:      memberFacts{Role: role},
	})
}

// Remove removes a member, ends the member's sessions,
// and revokes the member's personal tokens for this account.
func (s *Service) Remove(ctx context.Context, actor models.Actor, userID string) error {
	return s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		member, err := s.Member(ctx, actor, userID)
		if err != nil {
			return err
		}
		return s.removeAndSignOut(tx, actor, member)
	})
}

func (s *Service) removeAndSignOut(tx *database.Tx, actor models.Actor, member Member) error {
	if err := s.removeMember(tx, actor, member); err != nil {
		return err
	}
	if member.User.IsVisitor() {
		if err := s.endVisitorLinksAndMail(tx, member.User.Email); err != nil {
			return err
		}
	}
	return EndSignIns(tx, member.User.ID, "")
}

// Leave removes the actor from one of their accounts.
// The actor's browsers stay signed in to the other accounts.
func (s *Service) Leave(ctx context.Context, actor models.Actor, accountID string) error {
	actor.AccountID = accountID
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		member, err := FindMember(tx.DB, actor.ID, accountID)
		if err != nil {
			return err
		}
		if err := s.removeMember(tx, actor, member); err != nil {
			return err
		}
		// A command-line session was approved for this account only, so it must not move to another account.
		const inAccount = "user_id = ? AND account_id = ?"
		err = tx.Where("method = ?", DeviceSignIn).Delete(&models.Session{}, inAccount, actor.ID, accountID).Error
		if err != nil {
			return err
		}
		return tx.Model(&models.Session{}).Where(inAccount, actor.ID, accountID).Update("account_id", "").Error
	})
}

// removeMember deletes a membership. The database deletes the member's personal tokens with it.
func (s *Service) removeMember(tx *database.Tx, actor models.Actor, member Member) error {
	if err := checkOwnerChange(actor, member.Role); err != nil {
		return err
	}
	if err := prepareOwnerExit(tx, member); err != nil {
		return err
	}
	if err := s.beforeRoleChange(tx, actor, member.User, member.Role, noRole); err != nil {
		return err
	}
	err := tx.Delete(&models.Membership{}, "account_id = ? AND user_id = ?", actor.AccountID, member.User.ID).Error
	if err != nil {
		return err
	}
	err = tickets.End(tx, "was withdrawn", "kind = ? AND account_id = ? AND email = ?",
		models.Invitation, actor.AccountID, member.User.Email)
	if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionMemberRemoved,
		TargetID:   member.User.ID,
		TargetName: member.User.Email,
		Before:     memberFacts{Role: member.Role},
	})
}

type memberFacts struct {
	Role     models.Role `json:"role"`
	Operator bool        `json:"operator,omitempty"`
}

// AddMember gives a user a role in the actor's account.
func (s *Service) AddMember(tx *database.Tx, actor models.Actor, user *models.User, role models.Role) error {
	if err := s.beforeRoleChange(tx, actor, user, noRole, role); err != nil {
		return err
	}
	err := tx.Create(&models.Membership{
		AccountID: actor.AccountID,
		UserID:    user.ID,
		Role:      role,
		CreatedAt: s.Clock.Now(),
	}).Error
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "%s is a member of this account already.", user.Email)
	}
	if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionMemberAdded,
		TargetID:   user.ID,
		TargetName: user.Email,
		After:      memberFacts{Role: role, Operator: user.Operator},
	})
}
