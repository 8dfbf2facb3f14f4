package deletion

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// DeleteOwn lets an owner delete their account. typedName is what they typed to confirm.
func (s *Service) DeleteOwn(ctx context.Context, owner models.Actor, typedName string) error {
	if err := owner.Require(models.ExportOrDelete); err != nil {
		return err
	}
	return s.deleteAccount(ctx, owner, func(ctx context.Context, tx *database.Tx) error {
		if err := s.CheckOwnerMayDelete(ctx, tx.Account()); err != nil {
			return err
		}
		if err := checkTypedName(tx.Account(), typedName); err != nil {
			return err
		}
		return checkNoOpenCost(tx)
	})
}

// CheckOperatorMayDelete returns a conflict for the one account that nobody can delete.
func (s *Service) CheckOperatorMayDelete(ctx context.Context, account *models.Account) error {
	firstAccountID, err := s.Accounts.FirstAccountID(ctx)
	if err == nil && account.ID == firstAccountID {
		return errFirstAccount
	}
	return err
}

// CheckOwnerMayDelete returns a conflict that says why the account's owners cannot delete it, or nil.
func (s *Service) CheckOwnerMayDelete(ctx context.Context, account *models.Account) error {
	if err := s.CheckOperatorMayDelete(ctx, account); err != nil {
		return err
	}
	return s.checkGoodStanding(ctx, account, "it")
}

// checkGoodStanding keeps a deletion from being a way out of a suspension or a debt.
// what names the thing that cannot be deleted.
func (s *Service) checkGoodStanding(ctx context.Context, account *models.Account, what string) error {
	refuse := func(problem, remedy string) error {
		return models.Errorf(models.Conflict, "The account %s %s, so %s cannot be deleted. %s",
			models.Quote(account.Name), problem, what, remedy)
	}
	const askOperator = "Ask the operator of this service."
	if account.SuspendedAt != nil {
		return refuse("is suspended", askOperator)
	}
	credits, err := s.Ledger.Credits(ctx, account.ID)
	if err != nil {
		return err
	}
	if credits.Owed > 0 {
		return refuse("owes "+models.Plural(credits.Owed, "credit"), "Adding credits pays that first.")
	}
	isShort, err := s.Payments.HasShortfall(ctx, account.ID)
	if isShort {
		return refuse("has used what a refunded payment had bought", askOperator)
	}
	return err
}

// checkNoOpenCost refuses while a call runs whose cost is not known yet, because that cost can become a debt.
// The account's lock keeps another such call from starting.
func checkNoOpenCost(tx *database.Tx) error {
	var open int64
	err := tx.Table("holds").Where("account_id = ? AND environment = ?", tx.Account().ID, models.Live).
		Where("state = 'awaited' OR (state = 'running' AND metered)").Count(&open).Error
	if err != nil || open == 0 {
		return err
	}
	return models.Errorf(models.Conflict,
		"The cost of %s is not known yet. Stop using the account's keys, and try again in a few minutes.",
		models.Plural(open, "running call"))
}
