package operator

import (
	"context"

	"keyward/internal/platform/database"
	"keyward/models"
)

// DeletedAccounts returns the records of the deleted accounts that match a search, the newest account first.
func (s *Service) DeletedAccounts(
	ctx context.Context, actor models.Actor, search string, request models.PageRequest,
) (page models.Page[models.DeletedAccount], err error) {
	if err := actor.RequireOperator(); err != nil {
		return page, err
	}
	query, err := database.Search(s.DB.Read(ctx), search)
	if err != nil {
		return page, err
	}
	idOf := func(record *models.DeletedAccount) string { return record.AccountID }
	return database.NewestFirst(query, request, "account_id", idOf)
}

// DeletedAccount returns the record of a deleted account.
func (s *Service) DeletedAccount(ctx context.Context, actor models.Actor, id string) (*models.DeletedAccount, error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	var record models.DeletedAccount
	err := s.DB.Read(ctx).Take(&record, "account_id = ?", id).Error
	return &record, database.OrNotFound(err, "deleted account", id)
}
