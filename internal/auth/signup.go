package auth

import (
	"context"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// TakesSignUps reports whether anyone can create an account with a password.
func (s *Service) TakesSignUps() bool {
	return s.Accounts.OpenSignUp && s.Mailer != nil && !s.PasswordsOff
}

// AskToSignUp mails a sign-up link, and creates no user yet.
// The result does not reveal whether the address has a user.
func (s *Service) AskToSignUp(ctx context.Context, accountName, email, password string, client Client) (err error) {
	if s.PasswordsOff {
		return ErrPasswordsOff
	}
	if !s.TakesSignUps() {
		return accounts.ErrSignUpClosed
	}
	problems := models.FieldErrors{}
	ticket := &models.Ticket{
		Kind:        models.SignUp,
		AccountName: problems.Line("account_name", accountName, models.MaxNameLength),
		Email:       problems.Email("email", email),
	}
	problems.Password("password", password)
	refuseWeakPassword(problems, "password", password, ticket.Email)
	if len(problems) > 0 {
		return problems.Err()
	}
	if err := s.throttleMailRequests(ctx, client); err != nil {
		return err
	}
	if err := s.Mailer.CheckRoom(ctx, false); err != nil {
		return err
	}
	ticket.PasswordHash, err = s.passwords.hash(ctx, password)
	if err != nil {
		return err
	}
	defer padResponseTime(time.Now())
	user, err := accounts.FindUser(s.DB.Read(ctx), ticket.Email)
	message := linkMail{reason: forSignUp, allowances: signUpAllowances(ticket.Email, client)}
	switch {
	case models.HasCode(err, models.NotFound):
		message.subject = "Finish signing up for " + s.Accounts.BrandName
		message.text = "To create your account, open this link within a day:\n\n%s\n\n" +
			"If you did not sign up, do nothing.\n"
	case err != nil:
		return err
	default:
		ticket = &models.Ticket{Kind: models.PasswordReset, UserID: user.ID, Email: user.Email}
		message.subject = "You have a " + s.Accounts.BrandName + " user already"
		message.text = "Someone tried to sign up with this address, which has a user. " +
			"If that was you, sign in instead, or choose a new password within an hour:\n\n%s\n"
	}
	return s.mailTicket(ctx, ticket, message)
}

// FinishSignUp creates the user and the account. It asks for the password again.
// Otherwise a stranger could sign up with someone's address,
// and would know the password of the account that the person's click creates.
func (s *Service) FinishSignUp(ctx context.Context, token, password string, client Client) (Claim, error) {
	if s.PasswordsOff {
		return Claim{}, ErrPasswordsOff
	}
	ticket, err := s.Tickets.Find(ctx, models.SignUp, token)
	if err != nil {
		return Claim{}, err
	}
	if !s.Accounts.OpenSignUp {
		return Claim{}, accounts.ErrSignUpClosed
	}
	if err := s.Counters.Throttle(ctx, ticket.ID, "tries", mailRequestsPerMinute); err != nil {
		return Claim{}, err
	}
	err = s.passwords.withSlot(ctx, func() error {
		if !passwordMatches(ticket.PasswordHash, password) {
			return models.Invalid("password",
				"This is not the password that was chosen at sign-up. If you no longer know it, sign up again.")
		}
		return nil
	})
	if err != nil {
		return Claim{}, err
	}
	user := s.Accounts.NewUser(ticket.Email, ticket.PasswordHash, true)
	return claimOf(user, "sign-up"), s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.Tickets.Spend(tx, ticket); err != nil {
			return err
		}
		if err := accounts.InsertUser(tx, user); err != nil {
			return err
		}
		_, err := s.Accounts.CreateOwnedAccount(ctx, tx, client.as(user), user, ticket.AccountName)
		return err
	})
}
