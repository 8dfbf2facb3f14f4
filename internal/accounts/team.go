package accounts

import (
	"context"
	"errors"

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

// Team returns all of the account's members, in the order in which they joined.
func (s *Service) Team(ctx context.Context, actor models.Actor) (members []models.Membership, err error) {
	err = s.DB.Read(ctx).Joins("User").Order("memberships.created_at, user_id").Find(&members, "account_id = ?", actor.AccountID).Error
	return members, err
}

// Memberships returns the user's accounts.
func (s *Service) Memberships(ctx context.Context, actor models.Actor) (memberships []models.Membership, err error) {
	err = s.DB.Read(ctx).Joins("Account").Order("memberships.created_at, account_id").Find(&memberships, "user_id = ?", actor.ID).Error
	return memberships, err
}

// Member returns one of the account's members.
func (s *Service) Member(ctx context.Context, actor models.Actor, userID string) (Member, error) {
	member, err := FindMember(s.DB.Read(ctx), userID, actor.AccountID)
	if models.HasCode(err, models.NotFound) {
		err = models.Errorf(models.NotFound, "There is no member %s.", models.Quote(userID))
	}
	return member, err
}

// SetRole changes a member's role, from their next request.
func (s *Service) SetRole(ctx context.Context, actor models.Actor, userID, roleName string) error {
	return s.writeTeam(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		member, err := s.Member(ctx, actor, userID)
		if err != nil {
			return err
		}
		problems := models.FieldErrors{}
		role := models.Choose(problems, "role", roleName, models.Roles...)
		if len(problems) > 0 || role == member.Role {
			return problems.Err()
		}
		if err := checkOwnerChange(actor, member.Role, role); err != nil {
			return err
		}
		if err := stepDown(tx, member); err != nil {
			return err
		}
		return s.changeRole(tx, actor, member, role)
	})
}

func (s *Service) changeRole(tx *database.Tx, actor models.Actor, member Member, role models.Role) error {
	if err := s.beforeRoleChange(tx, actor, member.User, member.Role, role); err != nil {
		return err
	}
	return errors.Join(
		tx.Model(&models.Membership{}).Where("account_id = ? AND user_id = ?", actor.AccountID, member.User.ID).Update("role", role).Error,
		s.Trail.Record(tx, actor, audit.Event{
			Action: models.ActionRoleChanged, TargetID: member.User.ID, TargetName: member.User.Email, Before: memberFacts{Role: member.Role}, After: memberFacts{Role: role},
		}),
	)
}

// stepDown refuses the last owner. For any other it withdraws their invitations, with which they could come back.
func stepDown(tx *database.Tx, member Member) error {
	var others int64
	err := tx.Model(&models.Membership{}).Joins("JOIN users ON users.id = user_id AND visitor_of = ''").
		Where("account_id = ? AND role = ? AND user_id <> ?", member.Account.ID, models.Owner, member.User.ID).Count(&others).Error
	if err != nil || member.Role != models.Owner || member.User.IsVisitor() {
		return err
	}
	if others == 0 {
		return models.Errorf(models.Conflict, "%s is the account's last owner. Make someone else an owner first.", member.User.Email)
	}
	return tickets.End(tx, "was made by someone who is no longer an owner. Ask for a new one", "kind = ? AND account_id = ? AND user_id = ?",
		models.Invitation, member.Account.ID, member.User.ID)
}

// Remove takes a member out, and ends their sessions and their tokens for this account.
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
		if err := s.dismissVisitor(tx, member.User.Email); err != nil {
			return err
		}
	}
	return EndSignIns(tx, member.User.ID, "")
}

// Leave takes the actor out of one of their accounts. Their browsers' sessions go on in the others.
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
		// A command line was approved for this account, and must not go on in another unasked.
		const inAccount = "user_id = ? AND account_id = ?"
		return errors.Join(
			tx.Where("method = ?", DeviceSignIn).Delete(&models.Session{}, inAccount, actor.ID, accountID).Error,
			tx.Model(&models.Session{}).Where(inAccount, actor.ID, accountID).Update("account_id", "").Error,
		)
	})
}

// The database deletes the member's personal tokens with the membership.
func (s *Service) removeMember(tx *database.Tx, actor models.Actor, member Member) error {
	if err := checkOwnerChange(actor, member.Role); err != nil {
		return err
	}
	if err := stepDown(tx, member); err != nil {
		return err
	}
	if err := s.beforeRoleChange(tx, actor, member.User, member.Role, noRole); err != nil {
		return err
	}
	return errors.Join(
		tx.Delete(&models.Membership{}, "account_id = ? AND user_id = ?", actor.AccountID, member.User.ID).Error,
		tickets.End(tx, "was withdrawn", "kind = ? AND account_id = ? AND email = ?", models.Invitation, actor.AccountID, member.User.Email),
		s.Trail.Record(tx, actor, audit.Event{Action: models.ActionMemberRemoved, TargetID: member.User.ID, TargetName: member.User.Email, Before: memberFacts{Role: member.Role}}),
	)
}
