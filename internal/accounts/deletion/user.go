package deletion

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// DeleteUser lets a user delete themselves. typedEmail is what they typed to confirm.
func (s *Service) DeleteUser(ctx context.Context, actor models.Actor, typedEmail string) error {
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	firstAccountID, err := s.Accounts.FirstAccountID(ctx)
	if err != nil {
		return err
	}
	return s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		// Every change to who is an operator locks the first account, so two operators cannot both be the other one.
		var alsoLocked []string
		if actor.Operator {
			alsoLocked = append(alsoLocked, firstAccountID)
		}
		user, err := s.Accounts.LockUser(tx, actor.ID, alsoLocked...)
		if err != nil {
			return err
		}
		if err := tx.Authorize(ctx, actor); err != nil {
			return err
		}
		if err := s.CheckUserMayGo(ctx, user.User); err != nil {
			return err
		}
		if models.NormalizeEmail(typedEmail) != user.Email {
			return models.Invalid("own_email", "Type %s to confirm.", user.Email)
		}
		if err := s.Accounts.RemoveUser(user, actor); err != nil {
			return err
		}
		const text = "Your user was deleted, and you can no longer sign in with this address.\n\n" +
			"If you did not do this, tell the operator of this service.\n"
		return s.Notices.SendAlways(tx, firstAccountID, user.Email, "Your user was deleted", text)
	})
}

// CheckUserMayGo returns a conflict that says why a user cannot delete themselves, or nil.
func (s *Service) CheckUserMayGo(ctx context.Context, user *models.User) error {
	memberships, err := s.Accounts.Memberships(ctx, models.Actor{ID: user.ID})
	if err != nil {
		return err
	}
	for _, membership := range memberships {
		if membership.Role != models.Owner {
			continue
		}
		if err := s.checkGoodStanding(ctx, membership.Account, "its owner"); err != nil {
			return err
		}
	}
	return accounts.CheckNotNeeded(s.DB.Read(ctx), user, memberships)
}
