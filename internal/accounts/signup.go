package accounts

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// ErrSignUpClosed refuses a stranger where the settings do not open sign-up.
var ErrSignUpClosed = models.Errorf(models.NotFound, "Sign-up is closed here. Ask an owner of your account for an invitation.")

// TakesSignUps reports whether anyone can create an account with a password.
func (s *Service) TakesSignUps() bool { return s.OpenSignUp && s.Mailer != nil }

// AskToSignUp creates nothing yet. It mails a link, and answers the same whether or not the address has a user.
func (s *Service) AskToSignUp(ctx context.Context, accountName, email, password string, client Client) (err error) {
	if !s.TakesSignUps() {
		return ErrSignUpClosed
	}
	problems := models.FieldErrors{}
	ticket := &models.Ticket{Kind: models.SignUp, AccountName: problems.Line("account_name", accountName, models.MaxNameLength), Email: problems.Email("email", email)}
	problems.Password("password", password)
	refuseWeakPassword(problems, "password", password, ticket.Email)
	if len(problems) > 0 {
		return problems.Err()
	}
	if err := s.Counters.Pace(ctx, models.PlaceOf(client.Address), "requests for e-mail", mailRequestsPerMinute); err != nil {
		return err
	}
	if ticket.PasswordHash, err = s.passwords.hash(ctx, password); err != nil {
		return err
	}
	defer answerEvenly(time.Now())
	user, err := findUser(s.DB.Read(ctx), ticket.Email)
	message := linkMail{reason: forSignUp, allowances: signUpAllowances(ticket.Email, client)}
	switch {
	case models.HasCode(err, models.NotFound):
		message.subject = "Finish signing up for Keyward"
		message.text = "To create your account, open this link within a day:\n\n%s\n\nIf you did not sign up, do nothing.\n"
	case err != nil:
		return err
	default:
		ticket = &models.Ticket{Kind: models.PasswordReset, UserID: user.ID, Email: user.Email}
		message.subject = "You have a Keyward user already"
		message.text = "Someone tried to sign up with this address, which has a user. " +
			"If that was you, sign in instead, or choose a new password within an hour:\n\n%s\n"
	}
	return s.mailTicket(ctx, ticket, message)
}

// FinishSignUp asks for the password again. Otherwise a stranger could sign up
// with someone's address, and have the password to the account that their click made.
func (s *Service) FinishSignUp(ctx context.Context, token, password string, client Client) (Claim, error) {
	ticket, err := s.Ticket(ctx, models.SignUp, token)
	if err != nil {
		return Claim{}, err
	} else if !s.OpenSignUp {
		return Claim{}, ErrSignUpClosed
	}
	err = s.Counters.Pace(ctx, ticket.ID, "tries", mailRequestsPerMinute)
	if err == nil {
		err = s.passwords.inTurn(ctx, func() error {
			if !matches(ticket.PasswordHash, password) {
				return models.Invalid("password", "This is not the password that was chosen at sign-up. If you no longer know it, sign up again.")
			}
			return nil
		})
	}
	if err != nil {
		return Claim{}, err
	}
	user := s.newUser(ticket.Email, ticket.PasswordHash, true)
	return claimOf(user, "sign-up"), s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.spend(tx, ticket); err != nil {
			return err
		}
		if err := insertUser(tx, user); err != nil {
			return err
		}
		_, err := s.foundAccount(ctx, tx, client.as(user), user, ticket.AccountName)
		return err
	})
}

func insertUser(tx *database.Tx, user *models.User) error {
	err := tx.Create(user).Error
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "This address has a user already. Sign in with it instead.")
	}
	return err
}

// foundAccount makes an account on the lowest plan, with the user as its owner.
func (s *Service) foundAccount(ctx context.Context, tx *database.Tx, actor models.Actor, user *models.User, name string) (id string, err error) {
	// The first account is the operator's, and a stranger's must not use the set-up link up.
	if first, err := s.DB.Fact(ctx, firstAccountFact); err != nil || first == "" {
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
	return actor.AccountID, s.addMember(tx, actor, user, models.Owner)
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
	if err := s.Counters.Pace(ctx, actor.ID, "new accounts", 1); err != nil {
		return "", err
	}
	err = s.writeSelf(ctx, actor, func(ctx context.Context, user lockedUser) error {
		id, err = s.foundAccount(ctx, user.tx, actor, user.User, name)
		return err
	})
	return id, err
}
