package auth

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/platform/database"
	"keyward/models"
)

// NewMember is an operator's request for a user in an account.
type NewMember struct {
	Email    string
	Password string
	// Account is an id or a name. An unknown name makes a new account, on Plan.
	Account  string
	Plan     string
	Role     string
	Operator bool
}

// CreatedUser says what CreateUser did.
type CreatedUser struct {
	User       *models.User
	Account    *models.Account
	Role       models.Role
	NewUser    bool
	NewAccount bool
}

// CreateUser makes a user a member of an account. It creates the user and the account if needed.
// An existing user keeps their password.
func (s *Service) CreateUser(ctx context.Context, input NewMember) (CreatedUser, error) {
	problems := models.FieldErrors{}
	input.Account = problems.Line("account", input.Account, models.MaxNameLength)
	if input.Plan != "" {
		input.Plan = models.Choose(problems, "plan", input.Plan, s.Accounts.Plans.Slugs()...)
	}
	done := CreatedUser{Role: models.Choose(problems, "role", input.Role, models.Roles...)}
	user, err := s.newConfirmedUser(ctx, problems, input.Email, input.Password)
	if err != nil {
		return done, err
	}
	user.Operator = input.Operator

	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		// The lock keeps two concurrent commands from creating two accounts with the same name.
		if err := tx.Lock("create-account"); err != nil {
			return err
		}
		done.Account, done.NewAccount, err = s.Accounts.FindOrCreateAccount(tx, input.Account, input.Plan)
		if err != nil {
			return err
		}
		done.User, done.NewUser, err = findOrCreateUser(tx, user)
		if err != nil {
			return err
		}
		return s.Accounts.AddMember(tx, models.CommandActor(done.Account.ID), done.User, done.Role)
	})
	return done, err
}

func findOrCreateUser(tx *database.Tx, wanted *models.User) (user *models.User, created bool, err error) {
	user, err = accounts.FindUser(tx.DB, wanted.Email)
	switch {
	case models.HasCode(err, models.NotFound):
		return wanted, true, tx.Create(wanted).Error
	case err == nil && !user.EmailConfirmed:
		err = errUnconfirmedUser(user.Email)
	case err == nil && wanted.Operator && !user.Operator:
		err = tx.Model(user).Update("operator", true).Error
	}
	return user, false, err
}

// errUnconfirmedUser refuses a command for a user who may not own their address.
// Any owner can make such a user for any address, by opening an invitation's link themselves.
func errUnconfirmedUser(email string) error {
	return models.Errorf(models.Conflict,
		"A user has the address %s, but has not confirmed it. "+
			"If it is theirs, run `keyward admin reset-password` for them first.",
		email)
}

// newConfirmedUser validates the address and the password, and returns a user who is not stored yet.
// The address counts as confirmed, because the operator entered it.
func (s *Service) newConfirmedUser(
	ctx context.Context, problems models.FieldErrors, email, password string,
) (*models.User, error) {
	email = problems.Email("email", email)
	hash, err := s.hashNewPassword(ctx, problems, "password", password)
	return s.Accounts.NewUser(email, hash, true), err
}
