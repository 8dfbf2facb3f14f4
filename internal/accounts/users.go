package accounts

import (
	"context"
	"errors"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/audit"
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

// Enrolment says what CreateUser did.
type Enrolment struct {
	User       *models.User
	Account    *models.Account
	Role       models.Role
	NewUser    bool
	NewAccount bool
}

// CreateUser makes a user a member of an account, creating either if need be.
// A user who exists keeps their password.
func (s *Service) CreateUser(ctx context.Context, input NewMember) (Enrolment, error) {
	problems := models.FieldErrors{}
	input.Account = problems.Line("account", input.Account, models.MaxNameLength)
	if input.Plan != "" {
		input.Plan = models.Choose(problems, "plan", input.Plan, s.Plans.Slugs()...)
	}
	done := Enrolment{Role: models.Choose(problems, "role", input.Role, models.Roles...)}
	user, err := s.operatorsUser(ctx, problems, input.Email, input.Password)
	if err != nil {
		return done, err
	}
	user.Operator = input.Operator

	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		// Two commands at once must not make two accounts of one name.
		if err := tx.Lock("create-account"); err != nil {
			return err
		}
		if done.Account, done.NewAccount, err = s.findOrCreateAccount(tx, input.Account, input.Plan); err != nil {
			return err
		}
		if done.User, done.NewUser, err = findOrCreateUser(tx, user); err != nil {
			return err
		}
		return s.addMember(tx, models.CommandActor(done.Account.ID), done.User, done.Role)
	})
	return done, err
}

func (s *Service) findOrCreateAccount(tx *database.Tx, name, plan string) (account *models.Account, created bool, err error) {
	account, err = findAccount(tx.DB, name)
	switch {
	// A mistyped id must not become the name of a new account.
	case models.HasCode(err, models.NotFound) && !strings.HasPrefix(name, "acct_"):
		account, err = s.createAccount(tx, models.CommandActor(models.NewID("acct")), name, plan)
		return account, true, err
	case err != nil:
		return nil, false, err
	case plan != "" && plan != account.Plan:
		return nil, false, models.Errorf(models.Conflict, "The account %s exists, on the %s plan. Change that with `keyward admin set-account`.", models.Quote(account.Name), account.Plan)
	}
	account, err = tx.LockAccount(account.ID)
	return account, false, err
}

func findOrCreateUser(tx *database.Tx, wanted *models.User) (user *models.User, created bool, err error) {
	user, err = findUser(tx.DB, wanted.Email)
	switch {
	case models.HasCode(err, models.NotFound):
		return wanted, true, tx.Create(wanted).Error
	case err == nil && !user.EmailConfirmed:
		// Any owner can make such a user for any address, by opening an invitation's link themselves.
		err = models.Errorf(models.Conflict, "A user has the address %s, but has not confirmed it. If it is theirs, run `keyward admin reset-password` for them first.", user.Email)
	case err == nil && wanted.Operator && !user.Operator:
		err = tx.Model(user).Update("operator", true).Error
	}
	return user, false, err
}

func findUser(query *gorm.DB, email string) (*models.User, error) {
	var user models.User
	err := query.Take(&user, "email = ? AND visitor_of = ''", models.NormalizeEmail(email)).Error
	return &user, database.OrNotFound(err, "user", email)
}

func (s *Service) newUser(email, passwordHash string, confirmed bool) *models.User {
	return &models.User{ID: models.NewID("user"), Email: email, EmailConfirmed: confirmed, PasswordHash: passwordHash, CreatedAt: s.Clock.Now()}
}

// operatorsUser finishes checking a form. The operator's word confirms the address.
func (s *Service) operatorsUser(ctx context.Context, problems models.FieldErrors, email, password string) (*models.User, error) {
	email = problems.Email("email", email)
	hash, err := s.hashNewPassword(ctx, problems, "password", password)
	return s.newUser(email, hash, true), err
}

type memberFacts struct {
	Role     models.Role `json:"role"`
	Operator bool        `json:"operator,omitempty"`
}

func (s *Service) addMember(tx *database.Tx, actor models.Actor, user *models.User, role models.Role) error {
	if err := s.beforeRoleChange(tx, actor, user, noRole, role); err != nil {
		return err
	}
	err := tx.Create(&models.Membership{AccountID: actor.AccountID, UserID: user.ID, Role: role, CreatedAt: s.Clock.Now()}).Error
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "%s is a member of this account already.", user.Email)
	} else if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action: models.ActionMemberAdded, TargetID: user.ID, TargetName: user.Email,
		After: memberFacts{Role: role, Operator: user.Operator},
	})
}
