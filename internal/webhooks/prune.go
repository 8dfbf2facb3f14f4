package webhooks

import (
	"context"
	"errors"

	"keyward/models"
)

// Retention is how long a delivery is kept.
const Retention = 30 * models.Day

// How many deliveries one endpoint keeps.
// Deliveries do not count towards max_storage, so they need a bound of their own.
const (
	maxLiveDeliveries    = 100_000
	maxSandboxDeliveries = 1_000
)

// Prune deletes the deliveries that are past their retention, and the oldest of each endpoint that has too many.
// It keeps a live delivery that is still being retried.
func (s *Service) Prune(ctx context.Context) error {
	cutoff := s.Clock.Now().Add(-Retention)
	err := s.DB.DeleteInBatches(ctx, "webhook_deliveries", "id", "created_at < ? AND due_at IS NULL", cutoff)
	if err != nil {
		return err
	}
	var busy []models.Endpoint
	err = s.DB.Read(ctx).Select("id", "account_id", "environment").Find(&busy,
		"id IN (SELECT endpoint_id FROM webhook_deliveries GROUP BY endpoint_id HAVING COUNT(*) > ?)",
		maxSandboxDeliveries).Error
	for i := range busy {
		err = errors.Join(err, s.pruneOldest(ctx, &busy[i]))
	}
	return err
}

func (s *Service) pruneOldest(ctx context.Context, endpoint *models.Endpoint) error {
	kept := maxSandboxDeliveries
	condition := "account_id = ? AND endpoint_id = ? AND id <= ?"
	if endpoint.Environment == models.Live {
		kept = maxLiveDeliveries
		condition += " AND due_at IS NULL"
	}
	var newestToDelete string
	err := s.DB.Read(ctx).Model(&models.Delivery{}).Select("id").
		Where("account_id = ? AND endpoint_id = ?", endpoint.AccountID, endpoint.ID).
		Order("id DESC").Offset(kept).Limit(1).Scan(&newestToDelete).Error
	if err != nil {
		return err
	}
	if newestToDelete == "" {
		return nil
	}
	return s.DB.DeleteInBatches(ctx, "webhook_deliveries", "id", condition,
		endpoint.AccountID, endpoint.ID, newestToDelete)
}
