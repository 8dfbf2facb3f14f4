package accounts

import (
	"context"
	"slices"

	"keyward/models"
)

const listedRemovals = 20

// LatestRemovals returns the audit entries of the members who most recently left or were removed.
// Members who have come back are left out.
func (s *Service) LatestRemovals(ctx context.Context, actor models.Actor) ([]models.AuditEntry, error) {
	if err := actor.Require(models.ManageMembers); err != nil {
		return nil, err
	}
	var entries []models.AuditEntry
	// The action is a literal, because the database cannot use the partial index with a parameter.
	err := s.DB.Read(ctx).Where("account_id = ? AND action = 'member.removed'", actor.AccountID).
		Where(s.DB.HasTypes([]string{"target_id"}, []string{"sequence", "time"})).
		Where("target_id NOT IN (SELECT user_id FROM memberships WHERE account_id = ?)", actor.AccountID).
		Order("sequence DESC").Limit(listedRemovals).Find(&entries).Error
	// A member who was removed several times is listed once.
	listed := map[string]bool{}
	return slices.DeleteFunc(entries, func(entry models.AuditEntry) bool {
		repeated := listed[entry.TargetID]
		listed[entry.TargetID] = true
		return repeated
	}), err
}

// EmailOfPastMember returns the e-mail address of a current or former member, or "" for anyone else.
func (s *Service) EmailOfPastMember(
	ctx context.Context, actor models.Actor, userID string,
) (email string, err error) {
	err = s.DB.Read(ctx).Model(&models.AuditEntry{}).Select("target_name").
		Where("account_id = ? AND target_id = ? AND action = ?", actor.AccountID, userID, models.ActionMemberAdded).
		Order("sequence").Limit(1).Scan(&email).Error
	return email, err
}
