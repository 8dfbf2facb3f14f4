package keys

import (
	"cmp"
	"context"
	"slices"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Seen is a key with a working secret that some user was shown.
type Seen struct {
	models.Key
	// Current and Previous say which of the key's working secrets the user was shown.
	Current, Previous bool
}

const (
	// currentShownTo is the user who was shown a key's current secret.
	currentShownTo = "COALESCE(NULLIF(rotated_by, ''), created_by)"
	// previousShownTo is the user who was shown the previous secret. The key's row records only the last
	// rotation, so the rotation before comes from the audit trail. If there is no such rotation, the
	// previous secret is the key's first secret, which the key's creator was shown.
	previousShownTo = `COALESCE((SELECT actor_id FROM audit_entries
		WHERE account_id = api_keys.account_id AND target_id = api_keys.id AND action = 'key.rotated'
		ORDER BY sequence DESC LIMIT 1 OFFSET 1), created_by)`
	// sawPrevious is a condition whose arguments are the current time and a user's id.
	// The CASE avoids reading the audit trail for keys that are not in a grace period.
	sawPrevious = "CASE WHEN previous_expires_at > ? THEN " + previousShownTo + " END = ?"
)

// SeenBy returns the account's keys that have a working secret which the user was shown, newest first.
func (s *Service) SeenBy(
	ctx context.Context, actor models.Actor, userID string, request models.PageRequest,
) (models.Page[Seen], error) {
	now := s.Clock.Now()
	query := s.DB.Read(ctx).Where("account_id = ?", actor.AccountID).
		Where("revoked_at IS NULL AND (expires_at IS NULL OR expires_at > ?)", now).
		Where("("+currentShownTo+" = ? OR "+sawPrevious+")", userID, now, userID)
	found, err := database.NewestFirst(query, request, "id", func(key *models.Key) string { return key.ID })
	if err != nil {
		return models.Page[Seen]{}, err
	}
	var ids, withPrevious []string
	for _, key := range found.Items {
		ids = append(ids, key.ID)
	}
	err = s.DB.Read(ctx).Model(&models.Key{}).Where("account_id = ? AND id IN ?", actor.AccountID, ids).
		Where(sawPrevious, now, userID).Pluck("id", &withPrevious).Error

	page := models.Page[Seen]{NextCursor: found.NextCursor}
	for _, key := range found.Items {
		page.Items = append(page.Items, Seen{
			Key:      key,
			Current:  cmp.Or(key.RotatedBy, key.CreatedBy) == userID,
			Previous: slices.Contains(withPrevious, key.ID),
		})
	}
	return page, err
}
