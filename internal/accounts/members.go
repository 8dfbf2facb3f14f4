package accounts

import (
	"context"
	"strings"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Members returns an account's members, newest user first. The sandbox gets
// made-up e-mail addresses, because its keys are handed around more freely.
func (s *Service) Members(ctx context.Context, pool models.Pool, request models.PageRequest) (models.Page[models.Membership], error) {
	query := s.DB.Read(ctx).Joins("User").Where("account_id = ?", pool.AccountID)
	page, err := database.NewestFirst(query, request, "user_id", func(m *models.Membership) string { return m.UserID })
	if pool.Environment != models.Live {
		for _, member := range page.Items {
			member.User.Email = strings.ToLower(member.UserID) + "@sandbox.invalid"
		}
	}
	return page, err
}

// Emails returns the e-mail addresses of the account's members, by their ids.
func (s *Service) Emails(ctx context.Context, actor models.Actor) (map[string]string, error) {
	members, err := s.Team(ctx, actor)
	emails := map[string]string{}
	for _, member := range members {
		emails[member.UserID] = member.User.Email
	}
	return emails, err
}
