package accounts

import (
	"errors"

	"gorm.io/gorm"

	"keyward/models"
)

// CheckNotNeeded returns a conflict if the service or an account cannot do without the user,
// or if the user has left an account while it is suspended.
func CheckNotNeeded(query *gorm.DB, user *models.User, memberships []models.Membership) error {
	if user.Operator {
		var operators int64
		if err := query.Model(&models.User{}).Where("operator").Count(&operators).Error; err != nil {
			return err
		}
		if operators == 1 {
			return models.Errorf(models.Conflict, "You are the last operator. Make someone else an operator first.")
		}
	}
	for _, membership := range memberships {
		if membership.Role != models.Owner {
			continue
		}
		others, err := countOtherOwners(query, membership.AccountID, user.ID)
		if err != nil {
			return err
		}
		if others == 0 {
			return models.Errorf(models.Conflict,
				"You are the last owner of the account %s. Make someone else an owner, or delete the account first.",
				models.Quote(membership.Account.Name))
		}
	}
	suspended, err := ownsSuspendedAccount(query, user.ID)
	if suspended {
		return models.Errorf(models.Conflict,
			"An account that you owned is suspended, so you cannot be deleted. Ask the operator of this service.")
	}
	return err
}

// RemoveUser takes a user out of each of their accounts, as if they had left, and then deletes the user.
func (s *Service) RemoveUser(user LockedUser, actor models.Actor) error {
	tx := user.Tx
	const deleteUses = "DELETE FROM key_uses WHERE key_id IN (SELECT id FROM personal_tokens WHERE user_id = ?)"
	if err := tx.Exec(deleteUses, user.ID).Error; err != nil {
		return err
	}
	for _, accountID := range user.accountIDs {
		member, err := FindMember(tx.DB, user.ID, accountID)
		if models.HasCode(err, models.NotFound) {
			continue // An operator has the first account locked without being its member.
		}
		if err != nil {
			return err
		}
		if _, err := tx.LockAccount(accountID); err != nil { // The lock is held. This selects the account.
			return err
		}
		actor.AccountID = accountID
		if err := s.removeMember(tx, actor, member); err != nil {
			return err
		}
	}
	if err := user.endInvitationsAsOperator(); err != nil {
		return err
	}
	if err := user.Record(actor, models.ActionUserDeleted, nil); err != nil {
		return err
	}
	// TestADeletedUserLeavesOnlyWhatTheManualLists fails for a table that is forgotten.
	for _, table := range []string{"recovery_codes", "sessions", "devices", "sent_forms", "account_founders"} {
		if err := tx.Exec("DELETE FROM "+table+" WHERE user_id = ?", user.ID).Error; err != nil {
			return err
		}
	}
	// A ticket with an account is an invitation or a portal link, and belongs to that account.
	err := tx.Delete(&models.Ticket{}, "account_id = '' AND (user_id = ? OR email = ?)", user.ID, user.Email).Error
	if err != nil {
		return err
	}
	err = tx.Delete(user.User).Error
	if errors.Is(err, gorm.ErrForeignKeyViolated) {
		return models.Errorf(models.Conflict,
			"You have just joined another account. Nothing was deleted, so try again.")
	}
	return err
}
