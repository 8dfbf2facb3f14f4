package accounts

import (
	"context"
	"encoding/json"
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
	// Metadata is a pointer, so that a Customer can be the key of a map.
	Metadata *json.RawMessage `json:"metadata"`
}

// AddCustomer creates an account, on the lowest plan unless the input names a plan.
// A customer never counts as the first account, which is the operator's own, so the set-up link keeps working.
func (s *Service) AddCustomer(
	ctx context.Context, actor models.Actor, input Customer,
) (account *models.Account, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	problems := models.FieldErrors{}
	actor.AccountID = models.NewID("acct")
	account = &models.Account{
		Name:       problems.Line("name", input.Name, models.MaxNameLength),
		ExternalID: checkExternalID(problems, input.ExternalID),
		Plan:       s.Plans[0].Slug,
	}
	if input.Metadata != nil {
		account.Metadata = problems.Metadata("metadata", *input.Metadata)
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
		if err := s.insertAccount(tx, actor, account); err != nil {
			return explainDuplicateExternalID(err, account)
		}
		_, err := s.inheritCalls(ctx, tx, account)
		return err
	})
}

// checkExternalID validates an external id. It returns nil if the id is empty.
func checkExternalID(problems models.FieldErrors, id string) *string {
	if models.Trim(id) == "" {
		return nil
	}
	id = problems.Line("external_id", id, models.MaxNameLength)
	if id == models.NoValue {
		problems.Add("external_id",
			"%s stands for no id at all in the headers that an upstream gets.", models.Quote(id))
	}
	return &id
}

func explainDuplicateExternalID(err error, account *models.Account) error {
	if errors.Is(err, gorm.ErrDuplicatedKey) {
		return models.Errorf(models.Conflict,
			"Another account has the external id %s.", models.Quote(account.External()))
	}
	return err
}

// EnsureCustomer returns the customer's account, and creates the account if it does not exist.
func (s *Service) EnsureCustomer(
	ctx context.Context, actor models.Actor, input Customer,
) (account *models.Account, created bool, err error) {
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock(createAccountLock); err != nil {
			return err
		}
		account, err = s.findCustomer(ctx, tx, input)
		created = models.HasCode(err, models.NotFound) && !strings.HasPrefix(input.Name, accountIDPrefix)
		if created {
			account, err = s.AddCustomer(ctx, actor, input)
		}
		return err
	})
	return account, created, err
}

// findCustomer looks an account up by its external id. Without an external id, input.Name is an id or a name.
func (s *Service) findCustomer(ctx context.Context, tx *database.Tx, input Customer) (*models.Account, error) {
	problems := models.FieldErrors{}
	externalID := checkExternalID(problems, input.ExternalID)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	if externalID == nil {
		return s.Find(ctx, input.Name)
	}
	var account models.Account
	err := tx.Take(&account, "external_id = ?", *externalID).Error
	return &account, database.OrNotFound(err, "account", *externalID)
}
