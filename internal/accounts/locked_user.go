package accounts

import (
	"context"

	"keyward/internal/audit"
	"keyward/internal/database"
	"keyward/models"
)

// lockedUser is a user who is being changed, with all their accounts, whose trails must each tell of it.
type lockedUser struct {
	*models.User
	tx         *database.Tx
	trail      *audit.Trail
	accountIDs []string
}

// writeUser locks accounts first and in order, and then the user, as everywhere, so that nothing deadlocks.
func (s *Service) writeUser(ctx context.Context, id string, work func(lockedUser) error) error {
	return s.DB.Write(ctx, func(tx *database.Tx) error {
		user := lockedUser{User: &models.User{}, tx: tx, trail: s.Trail}
		if err := tx.Model(&models.Membership{}).Where("user_id = ?", id).Order("account_id").Pluck("account_id", &user.accountIDs).Error; err != nil {
			return err
		}
		for _, accountID := range user.accountIDs {
			if _, err := tx.LockAccount(accountID); err != nil {
				return err
			}
		}
		if err := tx.Locked().Take(user.User, "id = ?", id).Error; err != nil {
			return database.OrNotFound(err, "user", id)
		}
		return work(user)
	})
}

// writeSelf is writeUser for a user who changes their own settings. It checks their session or token again.
func (s *Service) writeSelf(ctx context.Context, actor models.Actor, work func(lockedUser) error) error {
	return s.writeUser(ctx, actor.ID, func(user lockedUser) error {
		if err := user.tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return work(user)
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
