package accounts

import (
	"keyward/internal/platform/database"
	"keyward/models"
)

// accountFounder says that a user started an account. It outlives their membership.
type accountFounder struct{ UserID, AccountID string }

// checkMayFound refuses a user who may not start another account. The transaction must hold the user's lock.
func (s *Service) checkMayFound(tx *database.Tx, user *models.User) error {
	if user.Operator {
		return nil
	}
	suspended, err := ownsSuspendedAccount(tx, user.ID)
	if err != nil {
		return err
	}
	if suspended {
		return models.Errorf(models.AccountSuspended,
			"An account of yours is suspended, so you cannot start another. Ask the operator of this service.")
	}
	var founded int64
	if err := tx.Model(&accountFounder{}).Where("user_id = ?", user.ID).Count(&founded).Error; err != nil {
		return err
	}
	if models.Limit(founded) >= s.AccountsPerUser {
		return models.Errorf(models.Conflict,
			"A user can start at most %s, counting those that they have left. Ask the operator of this service for another.",
			models.Plural(int64(s.AccountsPerUser), "account"))
	}
	return nil
}

// ownsSuspendedAccount is also true for an owner who left the account after it was suspended.
func ownsSuspendedAccount(tx *database.Tx, userID string) (bool, error) {
	var count int64
	err := tx.Model(&models.Account{}).Where(`suspended_at IS NOT NULL AND (
		EXISTS (SELECT 1 FROM memberships WHERE account_id = accounts.id AND user_id = ? AND role = ?) OR
		EXISTS (SELECT 1 FROM audit_entries WHERE account_id = accounts.id AND target_id = ? AND action = ?
			AND time >= accounts.suspended_at AND details LIKE ?))`,
		userID, models.Owner, userID, models.ActionMemberRemoved, `%"role":"owner"%`).Count(&count).Error
	return count > 0, err
}
