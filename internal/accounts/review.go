package accounts

import (
	"context"
	"slices"
	"time"

	"keyward/models"
)

// AllTokens returns the personal tokens of all of the account's members, oldest first.
func (s *Service) AllTokens(ctx context.Context, actor models.Actor) (tokens []models.PersonalToken, err error) {
	err = s.DB.Read(ctx).Order("id").Find(&tokens, "account_id = ?", actor.AccountID).Error
	return tokens, err
}

// ReviewTeam returns the account's members, with what the audit trail says about how they came and when they signed in.
func (s *Service) ReviewTeam(ctx context.Context, actor models.Actor) (reviewed []models.ReviewedMember, err error) {
	members, err := s.Team(ctx, actor)
	if err != nil {
		return nil, err
	}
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
		return nil, err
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
	for _, member := range members {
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
		reviewed = append(reviewed, models.ReviewedMember{
			Membership: member,
			AddedBy:    addedBy.ActorName,
			LastSignIn: lastSignIn,
		})
	}
	return reviewed, nil
}
