package accounts

import (
	"context"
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
			SELECT MAX(sequence) FROM audit_entries WHERE account_id = ? AND action IN ? GROUP BY action, target_name
		)`
	actions := []models.Action{
		models.ActionMemberAdded, models.ActionMemberInvited, models.ActionPortalLinkCreated, models.ActionSignedIn,
	}
	var entries []models.AuditEntry
	err = s.DB.Read(ctx).Raw(newestOfEach, actor.AccountID, actor.AccountID, actions).Scan(&entries).Error
	if err != nil {
		return nil, err
	}
	type event struct {
		action models.Action
		email  string
	}
	newest := map[event]models.AuditEntry{}
	for _, entry := range entries {
		newest[event{entry.Action, entry.TargetName}] = entry
	}
	for _, member := range members {
		email := member.User.Email
		addedBy := newest[event{models.ActionMemberAdded, email}]
		invitation := models.ActionMemberInvited
		if member.User.IsVisitor() {
			invitation = models.ActionPortalLinkCreated
		}
		// Someone who follows a link adds themselves, but the link's author let them in.
		if invited, ok := newest[event{invitation, email}]; ok && addedBy.ActorName == email {
			addedBy = invited
		}
		var lastSignIn *time.Time
		if signedIn, ok := newest[event{models.ActionSignedIn, email}]; ok {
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
