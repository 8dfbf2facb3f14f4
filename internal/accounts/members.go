package accounts

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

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

// Member is a user in one of their accounts. Account is nil for a user who has none.
type Member struct {
	User    *models.User
	Account *models.Account
	Role    models.Role
	// One of these is what they came with.
	SessionID string
	Token     *models.PersonalToken
	// SignedInAt is when the session's user last proved who they are.
	SignedInAt time.Time
}

// FindMember takes the account that the user joined first, if none is named.
func FindMember(query *gorm.DB, userID, accountID string) (Member, error) {
	var membership models.Membership
	query = query.Joins("Account").Joins("User").Where("user_id = ?", userID)
	if accountID != "" {
		query = query.Where("account_id = ?", models.Shorten(accountID, models.MaxNameLength))
	}
	if err := query.Order("memberships.created_at, account_id").Take(&membership).Error; err != nil {
		return Member{}, database.OrNotFound(err, "account", accountID)
	}
	return Member{User: membership.User, Account: membership.Account, Role: membership.Role}, nil
}
