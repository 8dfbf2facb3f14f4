package accounts

import (
	"errors"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// FindOrCreateAccount locks the account with this id or name, or creates one with this name.
func (s *Service) FindOrCreateAccount(tx *database.Tx, name, plan string) (account *models.Account, created bool, err error) {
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

// FindUser returns the user with this address. It never returns a portal visitor.
func FindUser(query *gorm.DB, email string) (*models.User, error) {
	var user models.User
	err := query.Take(&user, "email = ? AND visitor_of = ''", models.NormalizeEmail(email)).Error
	return &user, database.OrNotFound(err, "user", email)
}

// NewUser returns a user who is not stored yet.
func (s *Service) NewUser(email, passwordHash string, confirmed bool) *models.User {
	return &models.User{ID: models.NewID("user"), Email: email, EmailConfirmed: confirmed, PasswordHash: passwordHash, CreatedAt: s.Clock.Now()}
}

type memberFacts struct {
	Role     models.Role `json:"role"`
	Operator bool        `json:"operator,omitempty"`
}

// AddMember gives a user a role in the actor's account.
func (s *Service) AddMember(tx *database.Tx, actor models.Actor, user *models.User, role models.Role) error {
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

// InsertUser stores a new user, and refuses an address that has a user already.
func InsertUser(tx *database.Tx, user *models.User) error {
	err := tx.Create(user).Error
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "This address has a user already. Sign in with it instead.")
	}
	return err
}
