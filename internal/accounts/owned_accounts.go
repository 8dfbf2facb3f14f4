package accounts

import (
	"context"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// accountFounder records that a user created an account. The row stays after the user leaves the account.
type accountFounder struct{ UserID, AccountID string }

// checkAccountLimit refuses a user who may not create another account.
// The transaction must hold the user's lock.
func (s *Service) checkAccountLimit(tx *database.Tx, user *models.User) error {
	if user.Operator {
		return nil
	}
	suspended, err := ownsSuspendedAccount(tx.DB, user.ID)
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
			"A user can start at most %s, counting those that they have left. "+
				"Ask the operator of this service for another.",
			models.Plural(int64(s.AccountsPerUser), "account"))
	}
	return nil
}

// ownsSuspendedAccount reports whether the user owns a suspended account,
// or left one as its owner after the suspension.
func ownsSuspendedAccount(query *gorm.DB, userID string) (bool, error) {
	var count int64
	err := query.Model(&models.Account{}).Where(`suspended_at IS NOT NULL AND (
		EXISTS (SELECT 1 FROM memberships WHERE account_id = accounts.id AND user_id = ? AND role = ?) OR
		EXISTS (SELECT 1 FROM audit_entries WHERE account_id = accounts.id AND target_id = ? AND action = ?
			AND time >= accounts.suspended_at AND details LIKE ?))`,
		userID, models.Owner, userID, models.ActionMemberRemoved, `%"role":"owner"%`).Count(&count).Error
	return count > 0, err
}

// CreateOwnedAccount makes an account on the lowest plan, with the user as its owner.
func (s *Service) CreateOwnedAccount(
	ctx context.Context, tx *database.Tx, actor models.Actor, user *models.User, name string,
) (id string, err error) {
	// The first account must be the operator's. If a stranger created it, the set-up link would stop working.
	firstAccountID, err := s.FirstAccountID(ctx)
	if err != nil {
		return "", err
	}
	if firstAccountID == "" {
		return "", models.Errorf(models.Conflict, "This service is not set up yet.")
	}
	if err := s.checkAccountLimit(tx, user); err != nil {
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

// CreateAccount creates another account for a signed-in user. Sign-up must be open.
func (s *Service) CreateAccount(ctx context.Context, actor models.Actor, name string) (id string, err error) {
	problems := models.FieldErrors{}
	name = problems.Line("account_name", name, models.MaxNameLength)
	if !s.OpenSignUp {
		return "", ErrSignUpClosed
	}
	if err := problems.Err(); err != nil {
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

// ErrSignUpClosed refuses a sign-up when the settings do not allow sign-ups.
var ErrSignUpClosed = models.Errorf(models.NotFound,
	"Sign-up is closed here. Ask an owner of your account for an invitation.")
