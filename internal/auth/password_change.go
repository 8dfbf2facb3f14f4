package auth

import (
	"context"
	"errors"

	"keyward/internal/accounts"
	"keyward/models"
)

// PasswordChange is what a signed-in user enters to change their password.
type PasswordChange struct {
	Current, New string
	// RevokeTokens also revokes the user's personal tokens,
	// which whoever knew the old password could have generated.
	RevokeTokens bool
}

// ChangePassword sets the user's password and ends their other sessions.
func (s *Service) ChangePassword(
	ctx context.Context, actor models.Actor, client Client, change PasswordChange,
) error {
	if s.PasswordsOff {
		return ErrPasswordsOff
	}
	hash, err := s.hashChosenPassword(ctx, "new_password", change.New, actor.Name)
	if err != nil {
		return err
	}
	if err := s.confirmPassword(ctx, actor, client, "current_password", change.Current); err != nil {
		return err
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if change.RevokeTokens {
			if err := s.revokeAllTokens(user, actor); err != nil {
				return err
			}
		}
		user.PasswordHash = hash
		return saveCredentials(user, actor, models.ActionPasswordChanged)
	})
}

// confirmPassword checks the current password before a sensitive change,
// so that someone who finds a signed-in browser cannot lock its user out.
// A single sign-on user may have no password, and must have signed in recently instead.
func (s *Service) confirmPassword(
	ctx context.Context, actor models.Actor, client Client, field, password string,
) error {
	user, err := accounts.FindUser(s.DB.Read(ctx), actor.Name)
	if err != nil {
		return err
	}
	if user.PasswordHash == "" || s.PasswordsOff {
		return actor.RequireRecentSignIn()
	}
	client.KnownBrowser = actor.SessionID
	_, err = s.CheckPassword(ctx, user.Email, password, client)
	if errors.Is(err, ErrWrongPassword) || password == "" {
		return models.Invalid(field, "This is not your current password.")
	}
	return err
}
