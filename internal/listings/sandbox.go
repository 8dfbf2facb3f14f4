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

// The synthetic listings of a new sandbox, one in each status that a program has to handle.
var samples = []struct {
	address              string
	status               models.ListingStatus
	details, description string
}{
	{"12 Sample Street, Testville", models.ListingSold,
		`{"bedrooms":3,"bathrooms":2,"square_feet":1640,"price":485000}`, `{"text":"A synthetic family home that has been sold."}`},
	{"48 Example Avenue, Testville", models.ListingActive,
		`{"bedrooms":2,"bathrooms":1,"square_feet":910,"price":312000}`, `{"text":"A synthetic apartment that is on the market."}`},
	{"7 Placeholder Lane, Mockford", models.ListingScheduled,
		`{"bedrooms":4,"bathrooms":3,"square_feet":2380}`, `{}`},
	{"301 Fixture Road, Mockford", models.ListingDraft, `{}`, `{}`},
}

// FillSandbox gives an account's empty sandbox its synthetic listings.
func (s *Service) FillSandbox(tx *database.Tx, accountID string) error {
	pool := models.Pool{AccountID: accountID, Environment: models.Test}
	for _, sample := range samples {
		sections := models.EmptySections()
		sections["details"], sections["description"] = json.RawMessage(sample.details), json.RawMessage(sample.description)
		if err := s.insert(tx, pool, &models.Listing{Address: sample.address, Status: sample.status, Sections: sections}); err != nil {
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
		return s.Trail.Record(tx, actor, audit.Event{Action: models.ActionSandboxReset, TargetID: actor.AccountID, TargetName: tx.Account().Name})
	})
}
