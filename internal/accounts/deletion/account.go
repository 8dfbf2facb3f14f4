package deletion

import (
	"context"
	"fmt"
	"slices"

	"gorm.io/gorm"

	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Service deletes accounts and users.
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Accounts *accounts.Service
	Ledger   *credits.Ledger
	Payments *payments.Service
	Notices  *notices.Outbox
}

var errFirstAccount = models.Errorf(models.Conflict,
	"This is the first account of this service. It belongs to the operator, and cannot be deleted.")

// DeleteCustomer lets the operator delete an account, even one that is suspended or in debt.
// typedName is what the operator typed to confirm. It is not set for a service token.
func (s *Service) DeleteCustomer(
	ctx context.Context, operator models.Actor, accountID string, typedName models.Optional[string],
) error {
	actor, err := operator.InCustomer(accountID)
	if err != nil {
		return err
	}
	return s.deleteAccount(ctx, actor, func(_ context.Context, tx *database.Tx) error {
		return checkTypedName(tx.Account(), typedName.Or(tx.Account().Name))
	})
}

// checkTypedName accepts the name in any case and with any spacing.
func checkTypedName(account *models.Account, typed string) error {
	if models.FoldWords(typed) != models.FoldWords(account.Name) {
		return models.Invalid("account_name", "Type %s to confirm.", `"`+account.Name+`"`)
	}
	return nil
}

// deleteAccount deletes the actor's account, if check passes under the account's lock.
func (s *Service) deleteAccount(ctx context.Context, actor models.Actor, check database.Work) error {
	if err := actor.RequireRecentSignIn(); err != nil {
		return err
	}
	firstAccountID, err := s.Accounts.FirstAccountID(ctx)
	if err != nil {
		return err
	}
	if actor.AccountID == firstAccountID {
		return errFirstAccount
	}
	var card *models.Card
	err = s.DB.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		// The first account's audit trail records the deletion. Accounts are locked in the order of their ids.
		inOrder := slices.Sorted(slices.Values([]string{firstAccountID, actor.AccountID}))
		for _, id := range slices.DeleteFunc(inOrder, func(id string) bool { return id == "" }) {
			if _, err := tx.LockAccount(id); err != nil {
				return err
			}
		}
		return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
			if err := check(ctx, tx); err != nil {
				return err
			}
			if err := s.writeRecord(ctx, tx, actor, firstAccountID); err != nil {
				return err
			}
			if card, err = s.Payments.CloseAccount(tx); err != nil {
				return err
			}
			return s.endAccess(tx, actor)
		})
	})
	if err == nil {
		s.Payments.Deactivate(ctx, card)
	}
	return err
}

type deletionFacts struct {
	ExternalID string `json:"external_id,omitempty"`
}

// writeRecord stores the operator's record, which also makes the account due for its first sweep.
func (s *Service) writeRecord(ctx context.Context, tx *database.Tx, actor models.Actor, firstAccountID string) error {
	account, now := tx.Account(), s.Clock.Now()
	balance, err := s.Ledger.Credits(ctx, account.ID)
	if err != nil {
		return err
	}
	err = tx.Create(&models.DeletedAccount{
		AccountID:    account.ID,
		Name:         account.Name,
		ExternalID:   account.External(),
		SearchText:   account.SearchText,
		Credits:      balance.Balance,
		CreditsOwed:  balance.Owed,
		WasSuspended: account.SuspendedAt != nil,
		DeletedAt:    now,
		DeletedBy:    actor.Name,
		SweepAt:      &now,
	}).Error
	if err != nil || firstAccountID == "" { // A service token can have customers before the set-up.
		return err
	}
	actor.AccountID = firstAccountID
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionAccountDeleted,
		TargetID:   account.ID,
		TargetName: account.Name,
		After:      deletionFacts{account.External()},
	})
}

// endAccess tells the owners, removes everyone from the account that tx has locked, and empties the account's row.
func (s *Service) endAccess(tx *database.Tx, actor models.Actor) error {
	account, now := tx.Account(), s.Clock.Now()
	text := fmt.Sprintf("The account %s was deleted, and its API keys have stopped working.\n\nDeleted by: %s\n\n"+
		"This cannot be undone. If you did not expect it, tell the operator of this service.\n",
		account.Name, actor.Name)
	if err := s.Notices.SendLastNotice(tx, "Your account was deleted", text); err != nil {
		return err
	}
	if err := accounts.RemoveEveryone(tx); err != nil {
		return err
	}
	// A call that is still running is not charged, and its reserve can no longer be settled.
	if err := tx.Exec("DELETE FROM holds WHERE account_id = ?", account.ID).Error; err != nil {
		return err
	}
	// Every other column is overwritten with its zero value, so a new column is emptied too.
	return tx.Select("*").Omit("id").Updates(&models.Account{
		ID:        account.ID,
		Plan:      account.Plan,
		CreatedAt: account.CreatedAt,
		DeletedAt: gorm.DeletedAt{Time: now, Valid: true},
		// A node of the first release that was left running knows no deletion, but it refuses a suspended account.
		SuspendedAt: &now,
	}).Error
}
