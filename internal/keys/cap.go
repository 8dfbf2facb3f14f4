package keys

import (
	"strings"

	"keyward/internal/platform/database"
	"keyward/models"
)

// checkRoomForKey refuses one more active key beyond max_keys.
// It needs the account's lock, so that of two requests for the last place, the second sees the first.
func (s *Service) checkRoomForKey(tx *database.Tx, actor models.Actor) error {
	limit := s.Plans.Of(tx.Account()).MaxKeys
	if limit == models.Unlimited || isProvisioning(actor) {
		return nil
	}
	active, err := s.CountActive(tx.Statement.Context, actor.AccountID)
	if err != nil {
		return err
	}
	if limit.Less(active) > 0 {
		return nil
	}
	return models.Errorf(models.Conflict,
		"This account can have at most %s, and it has %s. Revoke a key first, or ask the operator of this service for more.",
		models.Plural(int64(limit), "active key"), models.FormatCount(active))
}

// isProvisioning is true for the admin routes and commands. An operator in their own account is a member like any other.
func isProvisioning(actor models.Actor) bool {
	return actor.Operator && (strings.HasPrefix(actor.ID, models.ServiceTokenKind) || actor.ID == models.CommandActor("").ID)
}
