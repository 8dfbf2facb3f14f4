package auth

import (
	"context"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/mail"
	"keyward/models"
)

// AskForReset mails a reset link if the address has a user. The result does not reveal whether the user exists.
func (s *Service) AskForReset(ctx context.Context, email string, client Client) error {
	if s.PasswordsOff {
		return ErrPasswordsOff
	}
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if s.Mailer == nil {
		return errNoMail
	}
	if err := problems.Err(); err != nil {
		return err
	}
	if err := s.throttleMailRequests(ctx, client); err != nil {
		return err
	}
	const urgent = true
	if err := s.Mailer.CheckRoom(ctx, urgent); err != nil {
		return err
	}
	defer padResponseTime(time.Now())
	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	if models.HasCode(err, models.NotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	reason := forReset
	if client.KnownBrowser != "" {
		reason = forOwnReset
	}
	ticket := &models.Ticket{Kind: models.PasswordReset, UserID: user.ID, Email: email}
	return s.mailTicket(ctx, ticket, linkMail{
		reason:     reason,
		allowances: []mail.Allowance{mail.Daily(resetsPerDay, string(reason), email)},
		subject:    "Reset your " + s.Accounts.BrandName + " password",
		text: "To choose a new password, open this link within an hour:\n\n%s\n\n" +
			"If you did not ask for this, do nothing: your password stays as it is.\n",
	})
}

// FinishReset sets the new password. It does not sign the user in, so a reset cannot bypass the second factor.
func (s *Service) FinishReset(ctx context.Context, token, password string, client Client) error {
	if s.PasswordsOff {
		return ErrPasswordsOff
	}
	ticket, err := s.Tickets.Find(ctx, models.PasswordReset, token)
	if err != nil {
		return err
	}
	hash, err := s.hashChosenPassword(ctx, "password", password, ticket.Email)
	if err != nil {
		return err
	}
	return s.Accounts.WriteUser(ctx, ticket.UserID, func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.spendMailedLink(user, ticket); err != nil {
			return err
		}
		return resetPassword(user, hash, client.as(user.User))
	})
}

// ResetPassword sets a user's password on an operator's command.
// It returns the user as stored before the reset.
func (s *Service) ResetPassword(
	ctx context.Context, email, password string, dropSecondFactor bool,
) (*models.User, error) {
	hash, err := s.hashNewPassword(ctx, models.FieldErrors{}, "password", password)
	if err != nil {
		return nil, err
	}
	found, err := accounts.FindUser(s.DB.Read(ctx), models.Shorten(email, 300))
	if err != nil {
		return nil, err
	}
	return found, s.Accounts.WriteUser(ctx, found.ID, func(ctx context.Context, user accounts.LockedUser) error {
		if dropSecondFactor {
			if err := removeSecondFactor(user, models.CommandActor("")); err != nil {
				return err
			}
		}
		return resetPassword(user, hash, models.CommandActor(""))
	})
}

// resetPassword assumes that someone else knew the old password, so it ends all sessions and personal tokens.
// It also confirms the address, because the reset reached the user by mail or through the operator.
func resetPassword(user accounts.LockedUser, hash string, by models.Actor) error {
	user.PasswordHash = hash
	user.EmailConfirmed = true
	if err := user.Save(); err != nil {
		return err
	}
	if err := accounts.EndSignIns(user.Tx, user.ID, ""); err != nil {
		return err
	}
	if err := user.Tx.Delete(&models.PersonalToken{}, "user_id = ?", user.ID).Error; err != nil {
		return err
	}
	return user.Record(by, models.ActionPasswordReset, nil)
}
