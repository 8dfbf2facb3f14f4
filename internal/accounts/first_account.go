package accounts

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

const firstAccountFact = "first_account"

// ErrSetUpAlready refuses a second set-up.
var ErrSetUpAlready = models.Errorf(models.Conflict, "Keyward is set up already. Sign in instead.")

// FirstAccountID returns the id of the operator's own account, or "" before set-up.
func (s *Service) FirstAccountID(ctx context.Context) (string, error) {
	return s.DB.Fact(ctx, firstAccountFact)
}

// CreateFirstAccount creates the operator's own account, on the highest plan. It fails if that account exists.
func (s *Service) CreateFirstAccount(tx *database.Tx, actor models.Actor, name string) error {
	first, err := tx.SetFactOnce(firstAccountFact, actor.AccountID)
	if err != nil {
		return err
	}
	if !first {
		return ErrSetUpAlready
	}
	_, err = s.createAccount(tx, actor, name, s.highestPlan())
	return err
}
