package accounts

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Members returns an account's members, newest user first.
// The sandbox gets made-up e-mail addresses, because people share sandbox keys more freely than live keys.
func (s *Service) Members(
	ctx context.Context, pool models.Pool, request models.PageRequest,
) (models.Page[models.Membership], error) {
	query := s.DB.Read(ctx).Joins("User").Where("account_id = ?", pool.AccountID)
	cursorOf := func(member *models.Membership) string { return member.UserID }
	page, err := database.NewestFirst(query, request, "user_id", cursorOf)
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
	// Either SessionID or Token is the credential with which the request was authenticated.
	SessionID string
	Token     *models.PersonalToken
	// SignedInAt is when the session's user last proved who they are.
	SignedInAt time.Time
}

// FindMember returns a user's membership of an account.
// If accountID is empty, it uses the account that the user joined first.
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

// Team returns all of the account's members, in the order in which they joined.
func (s *Service) Team(ctx context.Context, actor models.Actor) (members []models.Membership, err error) {
	err = s.DB.Read(ctx).Joins("User").Order("memberships.created_at, user_id").
		Find(&members, "account_id = ?", actor.AccountID).Error
	return members, err
}

// Memberships returns the user's memberships with their accounts, oldest first.
func (s *Service) Memberships(ctx context.Context, actor models.Actor) (memberships []models.Membership, err error) {
	err = s.DB.Read(ctx).Joins("Account").Order("memberships.created_at, account_id").
		Find(&memberships, "user_id = ?", actor.ID).Error
	return memberships, err
}
