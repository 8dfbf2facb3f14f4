package keys

import (
	"strings"

	"keyward/internal/platform/database"
	"keyward/models"
)

// checkRoomForKey refuses one more active key if the account has reached max_keys. The transaction must
// hold the account's lock, so that two concurrent requests cannot both take the last free place.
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
		"This account can have at most %s, and it has %s. "+
			"Revoke a key first, or ask the operator of this service for more.",
		models.Plural(int64(limit), "active key"), models.FormatCount(active))
}

// isProvisioning reports whether the actor is an admin route or an admin command.
// An operator who works in their own account is treated like any other member.
func isProvisioning(actor models.Actor) bool {
	isServiceToken := strings.HasPrefix(actor.ID, models.ServiceTokenKind)
	isCommand := actor.ID == models.CommandActor("").ID
	return actor.Operator && (isServiceToken || isCommand)
}
