package accounts

import (
	"context"
	"errors"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Customer is an operator's request for an account that has no members yet.
type Customer struct {
	Name string `json:"name"`
	// ExternalID is the customer's id in the operator's own system.
	ExternalID string `json:"external_id"`
	Plan       string `json:"plan"`
}

// AddCustomer makes an account, on the lowest plan unless one is named. It is never
// the first account, which is the operator's own, so the set-up link goes on working.
func (s *Service) AddCustomer(ctx context.Context, actor models.Actor, input Customer) (account *models.Account, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	problems := models.FieldErrors{}
	actor.AccountID = models.NewID("acct")
	account = &models.Account{
		Name: problems.Line("name", input.Name, models.MaxNameLength), ExternalID: checkExternalID(problems, input.ExternalID), Plan: s.Plans[0].Slug,
	}
	if input.Plan != "" {
		account.Plan = models.Choose(problems, "plan", input.Plan, s.Plans.Slugs()...)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return account, s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return orTaken(s.insertAccount(tx, actor, account), account)
	})
}

// checkExternalID returns nil for none.
func checkExternalID(problems models.FieldErrors, id string) *string {
	if models.Trim(id) == "" {
		return nil
	}
	if id = problems.Line("external_id", id, models.MaxNameLength); id == models.NoValue {
		problems.Add("external_id", "%s stands for no id at all in the headers that an upstream gets.", models.Quote(id))
	}
	return &id
}

func orTaken(err error, account *models.Account) error {
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict, "Another account has the external id %s.", models.Quote(account.External()))
	}
	return err
}

// EnsureCustomer returns the account with the external id or, with none given, with the id or name. It makes one if there is none.
func (s *Service) EnsureCustomer(ctx context.Context, actor models.Actor, input Customer) (account *models.Account, created bool, err error) {
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock("create-account"); err != nil {
			return err
		}
		problems := models.FieldErrors{}
		if id := checkExternalID(problems, input.ExternalID); len(problems) > 0 {
			return problems.Err()
		} else if id == nil {
			account, err = s.Find(ctx, input.Name)
		} else {
			account = &models.Account{}
			err = database.OrNotFound(tx.Take(account, "external_id = ?", *id).Error, "account", *id)
		}
		// A mistyped id must not become the name of a new account.
		if created = models.HasCode(err, models.NotFound) && !strings.HasPrefix(input.Name, "acct_"); created {
			account, err = s.AddCustomer(ctx, actor, input)
		}
		return err
	})
	return account, created, err
}
