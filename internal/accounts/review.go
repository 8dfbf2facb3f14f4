package accounts

import (
	"context"
	"slices"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// ReviewTokens returns a page of the personal tokens of all members, oldest first, and the members who hold them.
func (s *Service) ReviewTokens(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (tokens models.Page[models.PersonalToken], holders []models.Membership, err error) {
	query := s.DB.Read(ctx).Where("account_id = ?", actor.AccountID)
	idOf := func(token *models.PersonalToken) string { return token.ID }
	tokens, err = database.OldestFirst(query, request, "id", idOf)
	if err != nil {
		return tokens, nil, err
	}
	var userIDs []string
	for _, token := range tokens.Items {
		userIDs = append(userIDs, token.UserID)
	}
	err = s.DB.Read(ctx).Joins("User").Find(&holders, "account_id = ? AND user_id IN ?", actor.AccountID, userIDs).Error
	return tokens, holders, err
}

// ReviewTeam returns a page of members, with what the audit trail says about how they came and when they signed in.
func (s *Service) ReviewTeam(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (reviewed models.Page[models.ReviewedMember], err error) {
	members, err := s.TeamPage(ctx, actor, "", request)
	if err != nil {
		return reviewed, err
	}
	reviewed.NextCursor = members.NextCursor
	const newestOfEach = `SELECT action, actor_id, actor_name, target_id, target_name, time FROM audit_entries
		WHERE account_id = ? AND sequence IN (
			SELECT MAX(sequence) FROM audit_entries WHERE account_id = ? AND action IN ?
			GROUP BY action, CASE WHEN action IN ? THEN target_name ELSE target_id END
		)`
	// A link names an address, and the other entries name a user. A portal visitor can have the address of a user.
	links := []models.Action{models.ActionMemberInvited, models.ActionPortalLinkCreated}
	actions := append([]models.Action{models.ActionMemberAdded, models.ActionSignedIn}, links...)
	var entries []models.AuditEntry
	err = s.DB.Read(ctx).Raw(newestOfEach, actor.AccountID, actor.AccountID, actions, links).Scan(&entries).Error
	if err != nil {
		return reviewed, err
	}
	type event struct {
		action models.Action
		target string
	}
	newest := map[event]models.AuditEntry{}
	for _, entry := range entries {
		if slices.Contains(links, entry.Action) {
			newest[event{entry.Action, entry.TargetName}] = entry
		} else {
			newest[event{entry.Action, entry.TargetID}] = entry
		}
	}
	for _, member := range members.Items {
		addedBy := newest[event{models.ActionMemberAdded, member.UserID}]
		invitation := models.ActionMemberInvited
		if member.User.IsVisitor() {
			invitation = models.ActionPortalLinkCreated
		}
		// Someone who follows a link adds themselves, but the link's author let them in.
		if invited, ok := newest[event{invitation, addedBy.TargetName}]; ok && addedBy.ActorID == member.UserID {
			addedBy = invited
		}
		var lastSignIn *time.Time
		if signedIn, ok := newest[event{models.ActionSignedIn, member.UserID}]; ok {
			lastSignIn = &signedIn.Time
		}
		reviewed.Items = append(reviewed.Items, models.ReviewedMember{
			Membership: member,
			AddedBy:    addedBy.ActorName,
			LastSignIn: lastSignIn,
		})
	}
	return reviewed, nil
}
