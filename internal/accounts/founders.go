package accounts

import (
	"context"
	"errors"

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

// CreateOwnedAccount makes an account on the lowest plan, with the user as its owner.
func (s *Service) CreateOwnedAccount(ctx context.Context, tx *database.Tx, actor models.Actor, user *models.User, name string) (id string, err error) {
	// The first account is the operator's, and a stranger's must not use the set-up link up.
	if first, err := s.FirstAccountID(ctx); err != nil || first == "" {
		return "", errors.Join(err, models.Errorf(models.Conflict, "This service is not set up yet."))
	}
	if err := s.checkMayFound(tx, user); err != nil {
		return "", err
	}
	actor.AccountID = models.NewID("acct")
	if _, err := s.createAccount(tx, actor, name, s.Plans[0].Slug); err != nil {
		return "", err
	}
	if err := tx.Create(&accountFounder{UserID: user.ID, AccountID: actor.AccountID}).Error; err != nil {
		return "", err
	}
	return actor.AccountID, s.AddMember(tx, actor, user, models.Owner)
}

// CreateAccount gives a user one more account, where sign-up is open.
func (s *Service) CreateAccount(ctx context.Context, actor models.Actor, name string) (id string, err error) {
	problems := models.FieldErrors{}
	name = problems.Line("account_name", name, models.MaxNameLength)
	if !s.OpenSignUp {
		return "", ErrSignUpClosed
	} else if err := problems.Err(); err != nil {
		return "", err
	}
	if err := s.Counters.Throttle(ctx, actor.ID, "new accounts", 1); err != nil {
		return "", err
	}
	err = s.WriteSelf(ctx, actor, func(ctx context.Context, user LockedUser) error {
		id, err = s.CreateOwnedAccount(ctx, user.Tx, actor, user.User, name)
		return err
	})
	return id, err
}

// ErrSignUpClosed refuses a stranger where the settings do not open sign-up.
var ErrSignUpClosed = models.Errorf(models.NotFound, "Sign-up is closed here. Ask an owner of your account for an invitation.")
