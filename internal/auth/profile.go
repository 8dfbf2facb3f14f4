package auth

import (
	"context"
	"errors"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/mail"
	"keyward/models"
)

type profileFacts struct {
	Name string `json:"name"`
}

// SetName changes how the user is named to their teams. It may be empty.
func (s *Service) SetName(ctx context.Context, actor models.Actor, name string) error {
	problems := models.FieldErrors{}
	if name = models.Trim(name); name != "" {
		name = problems.Line("name", name, models.MaxNameLength)
	}
	if err := problems.Err(); err != nil {
		return err
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if user.Name == name {
			return nil
		}
		user.Name = name
		return errors.Join(user.Save(), user.Record(actor, models.ActionUserUpdated, profileFacts{name}))
	})
}

// confirmPassword keeps whoever finds a browser signed in from locking its user out.
// A user who came through single sign-on may have no password to ask for, and must have signed in recently instead.
func (s *Service) confirmPassword(ctx context.Context, actor models.Actor, client Client, field, password string) error {
	user, err := accounts.FindUser(s.DB.Read(ctx), actor.Name)
	if err != nil {
		return err
	}
	if user.PasswordHash == "" {
		return actor.RequireRecentSignIn()
	}
	client.KnownBrowser = actor.SessionID
	if _, err = s.CheckPassword(ctx, user.Email, password, client); errors.Is(err, ErrWrongPassword) || password == "" {
		return models.Invalid(field, "This is not your current password.")
	}
	return err
}

// PasswordChange is what a signed-in user enters to change their password.
type PasswordChange struct {
	Current, New string
	// RevokeTokens also revokes the user's personal tokens, which whoever knew the old password could have generated.
	RevokeTokens bool
}

// ChangePassword sets the user's password and ends their other sessions.
func (s *Service) ChangePassword(ctx context.Context, actor models.Actor, client Client, change PasswordChange) error {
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
		return errors.Join(user.Save(), accounts.EndSignIns(user.Tx, user.ID, actor.SessionID), user.Record(actor, models.ActionPasswordChanged, nil))
	})
}

// hashNewPassword finishes checking a form, then hashes: outside any
// transaction, because that takes long enough to hold other writers up.
func (s *Service) hashNewPassword(ctx context.Context, problems models.FieldErrors, field, password string) (string, error) {
	problems.Password(field, password)
	if err := problems.Err(); err != nil {
		return "", err
	}
	return s.passwords.hash(ctx, password)
}

// ResetPassword sets a user's password for an operator, and returns the user as they were.
func (s *Service) ResetPassword(ctx context.Context, email, password string, dropSecondFactor bool) (*models.User, error) {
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

// resetPassword takes it that someone else had the old one, and so ends all that it could have opened.
// The new one goes to the address's holder, by mail or through the operator, which confirms it.
func resetPassword(user accounts.LockedUser, hash string, by models.Actor) error {
	user.PasswordHash, user.EmailConfirmed = hash, true
	return errors.Join(
		user.Save(), accounts.EndSignIns(user.Tx, user.ID, ""), user.Tx.Delete(&models.PersonalToken{}, "user_id = ?", user.ID).Error,
		user.Record(by, models.ActionPasswordReset, nil),
	)
}

const mailRequestsPerMinute = 5

// AskForReset mails a link if the address has a user, and answers the same if it has none.
func (s *Service) AskForReset(ctx context.Context, email string, client Client) error {
	problems := models.FieldErrors{}
	email = problems.Email("email", email)
	if s.Mailer == nil {
		return errNoMail
	} else if err := problems.Err(); err != nil {
		return err
	}
	if err := s.Counters.Throttle(ctx, models.PlaceOf(client.Address), "requests for e-mail", mailRequestsPerMinute); err != nil {
		return err
	}
	defer answerEvenly(time.Now())
	user, err := accounts.FindUser(s.DB.Read(ctx), email)
	if models.HasCode(err, models.NotFound) {
		return nil
	} else if err != nil {
		return err
	}
	reason := forReset
	if client.KnownBrowser != "" {
		reason = forOwnReset
	}
	return s.mailTicket(ctx, &models.Ticket{Kind: models.PasswordReset, UserID: user.ID, Email: email}, linkMail{
		reason:     reason,
		allowances: []mail.Allowance{mail.Daily(resetsPerDay, string(reason), email)},
		subject:    "Reset your Keyward password",
		text: "To choose a new password, open this link within an hour:\n\n%s\n\n" +
			"If you did not ask for this, do nothing: your password stays as it is.\n",
	})
}

// FinishReset sets the password and signs nobody in, so a second factor is still asked for.
func (s *Service) FinishReset(ctx context.Context, token, password string, client Client) error {
	ticket, err := s.Tickets.Find(ctx, models.PasswordReset, token)
	if err != nil {
		return err
	}
	hash, err := s.hashChosenPassword(ctx, "password", password, ticket.Email)
	if err != nil {
		return err
	}
	return s.Accounts.WriteUser(ctx, ticket.UserID, func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.Tickets.Spend(user.Tx, ticket); err != nil {
			return err
		}
		return resetPassword(user, hash, client.as(user.User))
	})
}

// AskForConfirmation mails the user a link with which to show that their address is theirs.
func (s *Service) AskForConfirmation(ctx context.Context, actor models.Actor) error {
	if s.Mailer == nil {
		return errNoMail
	}
	ticket := &models.Ticket{Kind: models.Confirmation, UserID: actor.ID, Email: actor.Name}
	err := s.mailTicket(ctx, ticket, linkMail{
		reason:     forConfirmation,
		allowances: []mail.Allowance{mail.Daily(confirmationsPerDay, "confirmations", actor.Name)},
		subject:    "Confirm your address for Keyward",
		text: "To confirm that this address is yours, open this link within a day, and sign in:\n\n%s\n\n" +
			"If you did not ask for this, do nothing.\n",
	})
	if err == nil && ticket.ID == "" {
		return models.Errorf(models.RateLimitExceeded, "Several links were sent to you already. Use one of them, or ask again later.")
	}
	return err
}

// ConfirmEmail takes the link only from its own user. Otherwise whoever took someone
// else's address could have it confirmed by that person's click.
func (s *Service) ConfirmEmail(ctx context.Context, actor models.Actor, token string) error {
	ticket, err := s.Tickets.Find(ctx, models.Confirmation, token)
	if err != nil {
		return err
	}
	if ticket.UserID != actor.ID {
		return models.Errorf(models.Forbidden, "This link is for another user. Sign out, and sign in with the address that it was sent to.")
	}
	return s.Accounts.WriteSelf(ctx, actor, func(ctx context.Context, user accounts.LockedUser) error {
		if err := s.Tickets.Spend(user.Tx, ticket); err != nil {
			return err
		}
		return user.ConfirmEmail(actor)
	})
}
