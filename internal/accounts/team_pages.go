package accounts

import (
	"context"
	"strings"

	"keyward/internal/platform/database"
	"keyward/models"
)

// TeamPage returns a page of the account's members whose address contains search, oldest user first.
func (s *Service) TeamPage(
	ctx context.Context, actor models.Actor, search string, request models.PageRequest,
) (models.Page[models.Membership], error) {
	query := s.DB.Read(ctx).Joins("User").Where("account_id = ?", actor.AccountID)
	if search = strings.ToLower(models.Trim(search)); !models.Storable(search) {
		return models.Page[models.Membership]{}, models.Invalid("q", "Enter a part of an e-mail address.")
	}
	if search != "" {
		query = query.Where(`"User".email LIKE ? ESCAPE '!'`, database.Containing(search))
	}
	userID := func(member *models.Membership) string { return member.UserID }
	return database.OldestFirst(query, request, "user_id", userID)
}

// InvitationsPage returns a page of the account's open invitations, newest first.
func (s *Service) InvitationsPage(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (models.Page[models.Ticket], error) {
	query := s.openInvitations(s.DB.Read(ctx)).Where("account_id = ?", actor.AccountID)
	return database.NewestFirst(query, request, "id", func(invitation *models.Ticket) string { return invitation.ID })
}
