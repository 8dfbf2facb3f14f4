package accounts

import (
	"context"
	"slices"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// lockedUser is a user who is being changed, with all their accounts, whose trails must each tell of it.
type lockedUser struct {
	*models.User
	tx         *database.Tx
	trail      *audit.Trail
	accountIDs []string
}

// userWork is the body of a transaction that has locked a user. Like database.Work, it gets the transaction's context.
type userWork func(ctx context.Context, user lockedUser) error

// writeUser runs work in a transaction that has locked a user and all of their accounts.
func (s *Service) writeUser(ctx context.Context, id string, work userWork) error {
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		user, err := s.lockUser(tx, id)
		if err != nil {
			return err
		}
		return work(ctx, user)
	})
}

// lockUser locks the user's accounts and any other accounts that are named, and then the user.
// Every transaction locks accounts in the order of their ids, and before a user, so that none can deadlock.
func (s *Service) lockUser(tx *database.Tx, id string, otherAccountIDs ...string) (lockedUser, error) {
	user := lockedUser{User: &models.User{}, tx: tx, trail: s.Trail}
	if err := tx.Model(&models.Membership{}).Where("user_id = ?", id).Pluck("account_id", &user.accountIDs).Error; err != nil {
		return user, err
	}
	user.accountIDs = append(user.accountIDs, otherAccountIDs...)
	slices.Sort(user.accountIDs)
	user.accountIDs = slices.Compact(user.accountIDs)
	for _, accountID := range user.accountIDs {
		if _, err := tx.LockAccount(accountID); err != nil {
			return user, err
		}
	}
	return user, database.OrNotFound(tx.Locked().Take(user.User, "id = ?", id).Error, "user", id)
}

// writeSelf is writeUser for a user who changes their own settings. It checks their session or token again.
func (s *Service) writeSelf(ctx context.Context, actor models.Actor, work userWork) error {
	return s.writeUser(ctx, actor.ID, func(ctx context.Context, user lockedUser) error {
		if err := user.tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return work(ctx, user)
	})
}

// save gives a visitor no password, second factor or identity, with which they could come back unasked.
func (u lockedUser) save() error {
	if u.IsVisitor() {
		return models.ErrOnlyVisiting
	}
	return u.tx.Select("*").Omit("id").Updates(u.User).Error
}

func (u lockedUser) record(by models.Actor, action models.Action, facts any) error {
	for _, by.AccountID = range u.accountIDs {
		if err := u.trail.Record(u.tx, by, audit.Event{Action: action, TargetID: u.ID, TargetName: u.Email, After: facts}); err != nil {
			return err
		}
	}
	return nil
}

// endSignIns ends the user's sessions but one, and all that could still become a session.
func endSignIns(tx *database.Tx, userID, keptSessionID string) error {
	if err := tx.Delete(&models.Session{}, "user_id = ? AND id <> ?", userID, keptSessionID).Error; err != nil {
		return err
	}
	err := tx.Model(&models.Device{}).Where("user_id = ? AND state = ?", userID, models.DeviceApproved).Update("state", models.DeviceDenied).Error
	if err != nil {
		return err
	}
	return endTickets(tx, "is no longer valid, because this user's sign-in was changed", "user_id = ? AND kind IN ?", userID,
		[]models.TicketKind{models.HalfSignedIn, models.PasswordReset})
}
