// Package accounts keeps accounts, their users, and those users' sessions.
package accounts

import (
	"context"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/database"
	"keyward/models"
)

// Service creates and finds accounts and users.
type Service struct {
	DB        *database.DB
	Clock     models.Clock
	Trail     *audit.Trail
	Passwords *Passwords
	// SetupKey is where the set-up link's token comes from.
	SetupKey []byte
	// Furnish gives a new account whatever else it starts with.
	Furnish func(tx *database.Tx, accountID string) error
}

// Get returns an account by its id.
func (s *Service) Get(ctx context.Context, id string) (*models.Account, error) {
	var account models.Account
	err := s.DB.Read(ctx).Take(&account, "id = ?", id).Error
	return &account, database.OrNotFound(err, "account", id)
}

// findAccount finds the account that an operator means by an id or a name.
func findAccount(query *gorm.DB, idOrName string) (*models.Account, error) {
	var found []models.Account
	if err := query.Order("id").Find(&found, "id = ? OR name = ?", idOrName, idOrName).Error; err != nil {
		return nil, err
	}
	var ids []string
	for _, account := range found {
		if account.ID == idOrName || len(found) == 1 {
			return &account, nil
		}
		ids = append(ids, account.ID)
	}
	if len(found) == 0 {
		return nil, database.OrNotFound(gorm.ErrRecordNotFound, "account", idOrName)
	}
	return nil, models.Errorf(models.Conflict, "Several accounts are named %s. Name one by its id: %s.", models.Quote(idOrName), strings.Join(ids, ", "))
}

type accountFacts struct {
	Name string `json:"name"`
	Plan string `json:"plan"`
}

// createAccount makes the account that actor names. With no plan given, it gets the usual one.
func (s *Service) createAccount(tx *database.Tx, actor models.Actor, name, plan string) (*models.Account, error) {
	first, err := tx.Settle(firstAccountFact, actor.AccountID)
	if err != nil {
		return nil, err
	}
	switch {
	case plan == "" && first:
		plan = models.FirstAccountPlan
	case plan == "":
		plan = models.NewAccountPlan
	}
	account := &models.Account{ID: actor.AccountID, Name: name, Plan: plan, CreatedAt: s.Clock.Now()}
	if err := tx.Create(account).Error; err != nil {
		return nil, err
	}
	if err := s.Furnish(tx, account.ID); err != nil {
		return nil, err
	}
	return account, s.Trail.Record(tx, actor, audit.Event{
		Action: models.ActionAccountCreated, TargetID: account.ID, TargetName: name,
		After: accountFacts{Name: name, Plan: plan},
	})
}
