package keys

import (
	"context"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// SetMetadata replaces the metadata of a key in any account, for an operator in the dashboard.
func (s *Service) SetMetadata(ctx context.Context, operator models.Actor, accountID, id, text string) error {
	actor, err := operator.InCustomer(accountID)
	if err != nil {
		return err
	}
	set := func(_ *database.Tx, key *models.Key, _ time.Time) error {
		if key.RevokedAt != nil {
			return errRevoked
		}
		problems := models.FieldErrors{}
		key.Metadata = problems.Metadata("metadata", []byte(text))
		return problems.Err()
	}
	_, err = s.change(ctx, actor, id, models.ActionKeyUpdated, set)
	return err
}
