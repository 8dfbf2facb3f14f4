package accounts

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// inheritCalls gives an account this month's calls of the deleted account that last had its external id.
// Otherwise a customer could delete the account, come back through a portal link, and have a new quota.
//
// Call it after storing the external id. That write waits for a deletion that is still freeing the id.
func (s *Service) inheritCalls(ctx context.Context, tx *database.Tx, account *models.Account) (bool, error) {
	if account.ExternalID == nil {
		return false, nil
	}
	monthStart := models.MonthEnd(s.Clock.Now()).AddDate(0, -1, 0)
	// Only the last account is needed, because it has inherited the calls of the earlier ones.
	var previous models.DeletedAccount
	err := tx.Where("external_id = ? AND external_id <> '' AND deleted_at >= ?", *account.ExternalID, monthStart).
		Order("deleted_at DESC, account_id DESC").Limit(1).Find(&previous).Error
	if err != nil || previous.AccountID == "" {
		return false, err
	}
	return true, s.Counters.Inherit(ctx, tx, previous.AccountID, account.ID)
}
