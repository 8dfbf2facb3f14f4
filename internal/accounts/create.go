package accounts

import (
	"strings"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// FindOrCreateAccount locks the account with this id or name, or creates one with this name.
func (s *Service) FindOrCreateAccount(
	tx *database.Tx, name, plan string,
) (account *models.Account, created bool, err error) {
	account, err = findAccount(tx.DB, name)
	switch {
	case models.HasCode(err, models.NotFound) && !strings.HasPrefix(name, accountIDPrefix):
		account, err = s.createAccount(tx, models.CommandActor(models.NewID("acct")), name, plan)
		return account, true, err
	case err != nil:
		return nil, false, err
	case plan != "" && plan != account.Plan:
		return nil, false, models.Errorf(models.Conflict,
			"The account %s exists, on the %s plan. Change that with `keyward admin set-account`.",
			models.Quote(account.Name), account.Plan)
	}
	account, err = tx.LockAccount(account.ID)
	return account, false, err
}

// createAccount creates an account with the id actor.AccountID.
// If plan is empty, the first account gets the highest plan,
// because it is the operator's own, and any other account gets the lowest plan.
func (s *Service) createAccount(tx *database.Tx, actor models.Actor, name, plan string) (*models.Account, error) {
	first, err := tx.SetFactOnce(firstAccountFact, actor.AccountID)
	if err != nil {
		return nil, err
	}
	switch {
	case plan == "" && first:
		plan = s.highestPlan()
	case plan == "":
		plan = s.Plans[0].Slug
	}
	account := &models.Account{Name: name, Plan: plan}
	return account, s.insertAccount(tx, actor, account)
}

func (s *Service) insertAccount(tx *database.Tx, actor models.Actor, account *models.Account) error {
	account.ID = actor.AccountID
	account.TimeZone = "UTC"
	account.CreatedAt = s.Clock.Now()
	account.SearchText = searchTextOf(account)
	if err := tx.Create(account).Error; err != nil {
		return err
	}
	if err := s.OnAccountCreated(tx, account.ID); err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionAccountCreated,
		TargetID:   account.ID,
		TargetName: account.Name,
		After:      accountFactsOf(account),
	})
}

func searchTextOf(account *models.Account) string {
	return models.Fold(account.Name + " " + account.ID + " " + account.External())
}

func (s *Service) highestPlan() string { return s.Plans[len(s.Plans)-1].Slug }
