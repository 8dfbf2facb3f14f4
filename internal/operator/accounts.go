package operator

import (
	"context"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Order is an order of accounts by their live calls, most calls first.
type Order string

// The orders.
const (
	ByMonth Order = "month"
	ByToday Order = "today"
)

// monthNumber returns the month as the table call_counts stores it, such as 203001.
func monthNumber(day time.Time) int { return day.Year()*100 + int(day.Month()) }

// Busiest returns the accounts that match a search, in an order of use.
// Use changes between requests, so an account can move from one page to another.
func (s *Service) Busiest(
	ctx context.Context, actor models.Actor, search string, order Order, request models.PageRequest,
) (page models.Page[models.Account], err error) {
	if err := actor.RequireOperator(); err != nil {
		return page, err
	}
	position, err := models.CursorPosition[int64](request)
	if err != nil {
		return page, err
	}
	var skipped int64
	if position != nil {
		skipped = max(0, *position)
	}
	now := s.Clock.Now()
	calls := s.DB.Read(ctx).Table("call_counts").Select("SUM(calls - refunds)").
		Where("account_id = accounts.id AND month = ?", monthNumber(now))
	if order == ByToday {
		calls = calls.Where("day = ?", now.Day())
	}
	query, err := database.Search(s.DB.Read(ctx), search)
	if err != nil {
		return page, err
	}
	var found []models.Account
	err = query.Order(clause.OrderBy{Expression: gorm.Expr("COALESCE((?), 0) DESC, id DESC", calls)}).
		Offset(int(skipped)).Limit(request.Size() + 1).Find(&found).Error
	return models.PageOf(found, request, func(*models.Account) int64 { return skipped + int64(request.Size()) }), err
}

// AccountNames returns the names of accounts, by their ids.
func (s *Service) AccountNames(ctx context.Context, actor models.Actor, ids []string) (map[string]string, error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	return s.namesOf(ctx, ids)
}

func (s *Service) namesOf(ctx context.Context, ids []string) (map[string]string, error) {
	var found []models.Account
	err := s.DB.Read(ctx).Select("id", "name").Find(&found, "id IN ?", ids).Error
	names := map[string]string{}
	for i := range found {
		names[found[i].ID] = found[i].Name
	}
	if err != nil {
		return nil, err
	}
	// The totals of all accounts still count the requests of a deleted account.
	var deleted []models.DeletedAccount
	err = s.DB.Read(ctx).Select("account_id", "name").Find(&deleted, "account_id IN ?", ids).Error
	for i := range deleted {
		names[deleted[i].AccountID] = deleted[i].Name + " (deleted)"
	}
	return names, err
}
