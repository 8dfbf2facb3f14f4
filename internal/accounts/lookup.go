package accounts

import (
	"context"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Filter narrows a list of accounts. The zero value matches every account.
type Filter struct {
	// Search holds words from an account's name or ids.
	Search     string
	ExternalID models.Optional[string]
}

// Get returns an account by its id.
func (s *Service) Get(ctx context.Context, id string) (*models.Account, error) {
	var account models.Account
	err := s.DB.Read(ctx).Take(&account, "id = ?", id).Error
	return &account, database.OrNotFound(err, "account", id)
}

// Find returns the account with this id or name. A name that several accounts share is an error.
func (s *Service) Find(ctx context.Context, idOrName string) (*models.Account, error) {
	problems := models.FieldErrors{}
	idOrName = problems.Line("account", idOrName, models.MaxNameLength)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	return findAccount(s.DB.Read(ctx), idOrName)
}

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
	return nil, models.Errorf(models.Conflict,
		"Several accounts are named %s. Name one by its id: %s.",
		models.Quote(idOrName), strings.Join(ids, ", "))
}

// All returns the accounts, newest first.
func (s *Service) All(
	ctx context.Context, actor models.Actor, filter Filter, request models.PageRequest,
) (page models.Page[models.Account], err error) {
	if err := actor.RequireOperator(); err != nil {
		return page, err
	}
	query, err := database.Search(s.DB.Read(ctx), filter.Search)
	if err != nil {
		return page, err
	}
	if filter.ExternalID.Set {
		query = query.Where("external_id = ?", models.Trim(filter.ExternalID.Value))
	}
	return database.NewestFirst(query, request, "id", func(a *models.Account) string { return a.ID })
}

// IDs returns the id of every account.
func (s *Service) IDs(ctx context.Context) (ids []string, err error) {
	err = s.DB.Read(ctx).Model(&models.Account{}).Order("id").Pluck("id", &ids).Error
	return ids, err
}
