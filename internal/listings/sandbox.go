package listings

import (
	"context"
	"encoding/json"

	"keyward/internal/audit"
	"keyward/internal/idempotency"
	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

// samples are the synthetic listings of a new sandbox. There is one for each status that a client has to handle.
var samples = []struct {
	address              string
	status               models.ListingStatus
	details, description string
}{
	{
		address:     "12 Sample Street, Testville",
		status:      models.ListingSold,
		details:     `{"bedrooms":3,"bathrooms":2,"square_feet":1640,"price":485000}`,
		description: `{"text":"A synthetic family home that has been sold."}`,
	},
	{
		address:     "48 Example Avenue, Testville",
		status:      models.ListingActive,
		details:     `{"bedrooms":2,"bathrooms":1,"square_feet":910,"price":312000}`,
		description: `{"text":"A synthetic apartment that is on the market."}`,
	},
	{
		address:     "7 Placeholder Lane, Mockford",
		status:      models.ListingScheduled,
		details:     `{"bedrooms":4,"bathrooms":3,"square_feet":2380}`,
		description: `{}`,
	},
	{
		address:     "301 Fixture Road, Mockford",
		status:      models.ListingDraft,
		details:     `{}`,
		description: `{}`,
	},
}

// FillSandbox gives an account's empty sandbox its synthetic listings.
func (s *Service) FillSandbox(tx *database.Tx, accountID string) error {
	pool := models.Pool{AccountID: accountID, Environment: models.Test}
	for _, sample := range samples {
		sections := models.EmptySections()
		sections["details"] = json.RawMessage(sample.details)
		sections["description"] = json.RawMessage(sample.description)
		listing := &models.Listing{Address: sample.address, Status: sample.status, Sections: sections}
		if err := s.insert(tx, pool, listing); err != nil {
			return err
		}
	}
	return nil
}

// ResetSandbox deletes everything in the actor's sandbox, and fills it as it was at first.
func (s *Service) ResetSandbox(ctx context.Context, actor models.Actor) error {
	if err := actor.Require(models.ResetSandbox); err != nil {
		return err
	}
	pool := models.Pool{AccountID: actor.AccountID, Environment: models.Test}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		// The database deletes a listing's orders, media and reviews with it.
		if err := database.InPool(tx.DB, pool).Delete(&models.Listing{}).Error; err != nil {
			return err
		}
		if err := idempotency.Forget(tx, pool); err != nil {
			return err
		}
		if err := storage.Clear(tx, pool); err != nil {
			return err
		}
		if err := s.FillSandbox(tx, actor.AccountID); err != nil {
			return err
		}
		return s.Trail.Record(tx, actor, audit.Event{
			Action:     models.ActionSandboxReset,
			TargetID:   actor.AccountID,
			TargetName: tx.Account().Name,
		})
	})
}
