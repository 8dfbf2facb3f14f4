package alerts

import (
	"context"

	"keyward/internal/audit"
	"keyward/internal/billing/credits"
	"keyward/internal/platform/database"
	"keyward/models"
)

type thresholdDetails struct {
	Threshold *int64 `json:"low_credits_alert"`
}

// SetThreshold sets the balance at which the actor's account gets credits.low. Empty text turns the alert off.
// A balance that is at the new threshold or below it is reported at once.
func (s *Spending) SetThreshold(ctx context.Context, actor models.Actor, text string) error {
	if err := actor.Require(models.Pay); err != nil {
		return err
	}
	var after thresholdDetails
	if models.Trim(text) != "" {
		threshold, ok := models.ParseCount(text)
		if !ok || threshold > credits.MaxBalance {
			return models.Invalid("threshold", "Enter a whole number of credits, or nothing to turn the alert off.")
		}
		after.Threshold = &threshold
	}
	return s.DB.WriteAs(ctx, actor, func(_ context.Context, tx *database.Tx) error {
		var before thresholdDetails
		var isChanged bool
		err := s.Ledger.Change(tx, func(book *credits.Book) error {
			before.Threshold = book.LowThreshold
			isChanged = book.SetLowThreshold(after.Threshold)
			return nil
		})
		if err != nil {
			return err
		}
		if !isChanged {
			return nil
		}
		return s.Trail.Record(tx, actor, audit.Event{
			Action:     models.ActionAccountUpdated,
			TargetID:   tx.Account().ID,
			TargetName: tx.Account().Name,
			Before:     before,
			After:      after,
		})
	})
}
