package accounts

import (
	"fmt"
	"slices"

	"gorm.io/gorm"

	"keyward/internal/auth/tickets"
	"keyward/internal/platform/database"
	"keyward/models"
)

// noRole is the role of a user before they join an account, and after they leave it.
const noRole models.Role = ""

// checkOwnerChange asks for a recent sign-in if a change gives or takes the owner role.
func checkOwnerChange(actor models.Actor, roles ...models.Role) error {
	if slices.Contains(roles, models.Owner) {
		return actor.RequireRecentSignIn()
	}
	return nil
}

// beforeRoleChange notifies the owners when a user gains or loses the owner role,
// and calls OnOwnerGone for a loss.
// It runs before the change is stored, so that an owner who loses the role is notified too.
func (s *Service) beforeRoleChange(
	tx *database.Tx, actor models.Actor, user *models.User, from, to models.Role,
) error {
	locked := tx.Account()
	switch {
	case locked == nil || locked.ID != actor.AccountID:
		return nil // The account is being created, so it has no owners yet.
	case to == models.Owner:
		return s.notifyOwners(tx, actor, user.Email, "An owner was added", "is now an owner.")
	case from != models.Owner:
		return nil
	}
	if s.OnOwnerGone != nil {
		if err := s.OnOwnerGone(tx, actor, user.ID); err != nil {
			return err
		}
	}
	return s.notifyOwners(tx, actor, user.Email, "An owner was removed", "is no longer an owner.")
}

func (s *Service) notifyOwners(tx *database.Tx, actor models.Actor, person, subject, change string) error {
	who := actor.Name
	if actor.IP != "" {
		who += ", from " + actor.IP
	}
	text := fmt.Sprintf("%s %s\n\nChanged by: %s\n\n"+
		"If you did not expect this, check the account's members now, and tell the operator of this service:",
		person, change, who)
	return s.Notices.NotifyOwnersAbout(tx, person, subject, text, models.MembersPage)
}

// prepareOwnerExit runs before a member is removed or gets another role. It refuses to let the last owner go.
// It also withdraws the invitations that the owner made, because the owner could use one to come back.
func prepareOwnerExit(tx *database.Tx, member Member) error {
	if member.Role != models.Owner || member.User.IsVisitor() {
		return nil
	}
	others, err := countOtherOwners(tx.DB, member.Account.ID, member.User.ID)
	if err != nil {
		return err
	}
	if others == 0 {
		return models.Errorf(models.Conflict,
			"%s is the account's last owner. Make someone else an owner first.", member.User.Email)
	}
	const reason = "was made by someone who is no longer an owner. Ask for a new one"
	return tickets.End(tx, reason, "kind = ? AND account_id = ? AND user_id = ?",
		models.Invitation, member.Account.ID, member.User.ID)
}

// countOtherOwners leaves out portal visitors, who cannot manage the account's members.
func countOtherOwners(query *gorm.DB, accountID, userID string) (others int64, err error) {
	err = query.Model(&models.Membership{}).Joins("JOIN users ON users.id = user_id AND visitor_of = ''").
		Where("account_id = ? AND role = ? AND user_id <> ?", accountID, models.Owner, userID).Count(&others).Error
	return others, err
}
