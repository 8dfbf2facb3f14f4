package accounts

import (
	"fmt"
	"slices"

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

// beforeRoleChange does what must happen when a user becomes an owner or stops being one.
// It runs before the change is stored, so an owner who loses the role is told too.
func (s *Service) beforeRoleChange(tx *database.Tx, actor models.Actor, user *models.User, from, to models.Role) error {
	switch locked := tx.Account(); {
	case locked == nil || locked.ID != actor.AccountID:
		return nil // The account is being created, so it has no owners yet.
	case to == models.Owner:
		return s.tellOwners(tx, actor, "An owner was added", user.Email+" is now an owner.")
	case from != models.Owner:
		return nil
	}
	if s.OnOwnerGone != nil {
		if err := s.OnOwnerGone(tx, actor, user.ID); err != nil {
			return err
		}
	}
	return s.tellOwners(tx, actor, "An owner was removed", user.Email+" is no longer an owner.")
}

func (s *Service) tellOwners(tx *database.Tx, actor models.Actor, subject, change string) error {
	who := actor.Name
	if actor.IP != "" {
		who += ", from " + actor.IP
	}
	text := fmt.Sprintf("%s\n\nChanged by: %s\n\n"+
		"If you did not expect this, check the account's members now, and tell the operator of this service:", change, who)
	return s.Notices.NotifyOwners(tx, subject, text, models.MembersPage)
}
