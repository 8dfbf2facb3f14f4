package accounts

import (
	"context"
	"slices"

	"keyward/internal/audit"
	"keyward/internal/auth/tickets"
	"keyward/internal/platform/database"
	"keyward/models"
)

// LockedUser is a user whom a transaction has locked, together with all of the user's accounts.
// The accounts are locked because each account's audit trail records changes to the user.
type LockedUser struct {
	*models.User
	Tx         *database.Tx
	trail      *audit.Trail
	accountIDs []string
}

// UserWork is the body of a transaction that has locked a user.
// Like database.Work, it gets the transaction's context.
type UserWork func(ctx context.Context, user LockedUser) error

// WriteUser runs work in a transaction that has locked a user and all of their accounts.
func (s *Service) WriteUser(ctx context.Context, id string, work UserWork) error {
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		user, err := s.LockUser(tx, id)
		if err != nil {
			return err
		}
		return work(ctx, user)
	})
}

// LockUser locks the user's accounts and otherAccountIDs, and then the user.
// To avoid deadlocks, every transaction locks accounts in the order of their ids,
// and locks accounts before users.
func (s *Service) LockUser(tx *database.Tx, id string, otherAccountIDs ...string) (LockedUser, error) {
	user := LockedUser{User: &models.User{}, Tx: tx, trail: s.Trail}
	err := tx.Model(&models.Membership{}).Where("user_id = ?", id).Pluck("account_id", &user.accountIDs).Error
	if err != nil {
		return user, err
	}
	user.accountIDs = append(user.accountIDs, otherAccountIDs...)
	slices.Sort(user.accountIDs)
	wanted := slices.Compact(user.accountIDs)
	user.accountIDs = nil
	for _, accountID := range wanted {
		_, err := tx.LockAccount(accountID)
		if models.HasCode(err, models.NotFound) {
			continue // The account was deleted while this transaction waited for its lock.
		}
		if err != nil {
			return user, err
		}
		user.accountIDs = append(user.accountIDs, accountID)
	}
	return user, database.OrNotFound(tx.Locked().Take(user.User, "id = ?", id).Error, "user", id)
}

// WriteSelf is WriteUser for a user who changes their own settings. It checks their session or token again.
func (s *Service) WriteSelf(ctx context.Context, actor models.Actor, work UserWork) error {
	return s.WriteUser(ctx, actor.ID, func(ctx context.Context, user LockedUser) error {
		if err := user.Tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return work(ctx, user)
	})
}

// Save stores the user.
// It refuses a portal visitor, because a visitor with a password,
// a second factor or a single sign-on identity could come back without a new portal link.
func (u LockedUser) Save() error {
	if u.IsVisitor() {
		return models.ErrOnlyVisiting
	}
	return u.Tx.Select("*").Omit("id").Updates(u.User).Error
}

// Record adds an entry about the user to the audit trail of each of their accounts.
func (u LockedUser) Record(by models.Actor, action models.Action, facts any) error {
	event := audit.Event{Action: action, TargetID: u.ID, TargetName: u.Email, After: facts}
	for _, accountID := range u.accountIDs {
		by.AccountID = accountID
		if err := u.trail.Record(u.Tx, by, event); err != nil {
			return err
		}
	}
	return nil
}

// EndSignIns ends all of the user's sessions except keptSessionID.
// It also ends whatever could still become a session: approved devices,
// reset links, sign-in links, and sign-ins that wait for a second factor.
// A change of address that is not finished ends too, because someone else may have asked for it.
func EndSignIns(tx *database.Tx, userID, keptSessionID string) error {
	if err := tx.Delete(&models.Session{}, "user_id = ? AND id <> ?", userID, keptSessionID).Error; err != nil {
		return err
	}
	err := tx.Model(&models.Device{}).Where("user_id = ? AND state = ?", userID, models.DeviceApproved).
		Update("state", models.DeviceDenied).Error
	if err != nil {
		return err
	}
	const reason = "is no longer valid, because this user's sign-in was changed"
	kinds := []models.TicketKind{models.HalfSignedIn, models.PasswordReset, models.SignInLink, models.EmailChange}
	return tickets.End(tx, reason, "user_id = ? AND kind IN ?", userID, kinds)
}

// ConfirmEmail records that the address is the user's own.
func (u LockedUser) ConfirmEmail(by models.Actor) error {
	u.EmailConfirmed = true
	return u.saveAndRecord(by, models.ActionEmailConfirmed)
}

// saveAndRecord stores the user, and records the change in the audit trails.
func (u LockedUser) saveAndRecord(by models.Actor, action models.Action) error {
	if err := u.Save(); err != nil {
		return err
	}
	return u.Record(by, action, nil)
}
