package auth

import (
	"context"
	"crypto/subtle"
	"encoding/hex"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// SetupToken returns the token of the set-up link, or "" once the first account exists.
// The token is derived from the server's secret, so every node accepts the link that another node printed.
func (s *Service) SetupToken(ctx context.Context) (string, error) {
	firstAccount, err := s.Accounts.FirstAccountID(ctx)
	if err != nil {
		return "", err
	}
	if firstAccount != "" {
		return "", nil
	}
	return hex.EncodeToString(s.SetupKey[:20]), nil
}

// CheckSetupToken returns an error unless the token may set Keyward up.
func (s *Service) CheckSetupToken(ctx context.Context, token string) error {
	expected, err := s.SetupToken(ctx)
	switch {
	case err != nil:
		return err
	case expected == "":
		return accounts.ErrSetUpAlready
	case subtle.ConstantTimeCompare([]byte(models.Trim(token)), []byte(expected)) != 1:
		return models.Errorf(models.Forbidden,
			"To set Keyward up, open the whole link that it printed in the terminal when it started.")
	}
	return nil
}

// Setup is what the first user enters.
type Setup struct {
	Token       string
	AccountName string
	Email       string
	Password    string
	IP          string
}

// SetUp creates the first account, with its owner as an operator.
func (s *Service) SetUp(ctx context.Context, input Setup) (Claim, error) {
	if err := s.CheckSetupToken(ctx, input.Token); err != nil {
		return Claim{}, err
	}
	problems := models.FieldErrors{}
	name := problems.Line("account_name", input.AccountName, models.MaxNameLength)
	user, err := s.newFirstUser(ctx, problems, input)
	if err != nil {
		return Claim{}, err
	}
	user.Operator = true
	actor := models.Actor{
		ID:        user.ID,
		Name:      user.Email,
		AccountID: models.NewID("acct"),
		Role:      models.Owner,
		IP:        input.IP,
	}

	return claimOf(user, "set-up"), s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := s.Accounts.CreateFirstAccount(tx, actor, name); err != nil {
			return err
		}
		if err := tx.Create(user).Error; err != nil {
			return err
		}
		return s.Accounts.AddMember(tx, actor, user, models.Owner)
	})
}

// newFirstUser returns a user who is not stored yet. If passwords are off, the user has none.
func (s *Service) newFirstUser(ctx context.Context, problems models.FieldErrors, input Setup) (*models.User, error) {
	if s.PasswordsOff {
		user := s.Accounts.NewUser(problems.Email("email", input.Email), "", true)
		return user, problems.Err()
	}
	refuseWeakPassword(problems, "password", input.Password, input.Email)
	return s.newConfirmedUser(ctx, problems, input.Email, input.Password)
}
