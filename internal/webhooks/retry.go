package webhooks

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/http"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// schedule is the wait after each failure, as Standard Webhooks suggests: 75 hours and 35 minutes in all.
var schedule = []time.Duration{
	5 * time.Second, 5 * time.Minute, 30 * time.Minute, 2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
}

const (
	// An endpoint is switched off when a delivery has run out of attempts, and none has succeeded for this long.
	lastingFailure = 3 * models.Day
	keptAttempts   = 30
)

// waitAfter adds up to a tenth to all but the first wait, so that what failed together does not return together.
func waitAfter(failures int) time.Duration {
	wait := schedule[failures-1]
	if failures > 1 {
		wait += rand.N(wait / 10) //nolint:gosec // nothing depends on guessing it
	}
	return wait
}

// settle records an attempt, and what follows from it for the delivery and its endpoint.
func (c *Dispatcher) settle(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint, deliveryID string, result outcome) error {
	var delivery models.Delivery
	if err := deliveriesOf(tx, endpoint).Take(&delivery, "id = ?", deliveryID).Error; err != nil {
		return database.OrNotFound(err, "delivery", deliveryID)
	}
	now := c.service.Clock.Now()
	delivery.Attempts, delivery.DueAt = append(delivery.Attempts[max(0, len(delivery.Attempts)+1-keptAttempts):], result.Attempt), nil
	if result.Succeeded() {
		delivery.DeliveredAt, endpoint.FailingSince = &now, nil
	} else {
		endpoint.FailingSince = models.Earliest(endpoint.FailingSince, &result.At)
		if delivery.Failures++; delivery.Failures <= len(schedule) && !endpoint.IsOff() {
			delivery.DueAt = new(now.Add(waitAfter(delivery.Failures)))
		}
	}
	if err := deliveriesOf(tx, endpoint).Where("id = ?", deliveryID).Select("attempts", "failures", "due_at", "delivered_at").Updates(&delivery).Error; err != nil {
		return err
	}
	if err := tx.Select("failing_since").Where("account_id = ?", endpoint.AccountID).Updates(endpoint).Error; err != nil {
		return err
	}

	switch until := now.Add(result.pause); {
	case result.Succeeded() || endpoint.IsOff():
		return nil
	case result.Status == http.StatusGone:
		return c.giveUp(ctx, tx, endpoint, "It answered 410 Gone.")
	case delivery.DueAt == nil && now.Sub(*endpoint.FailingSince) >= lastingFailure:
		return c.giveUp(ctx, tx, endpoint, "Every attempt failed for three days.")
	case result.pause > 0: // which goes for everything that is waiting
		return deliveriesOf(tx, endpoint).Where("due_at < ?", until).Update("due_at", until).Error
	default:
		return nil
	}
}

func (c *Dispatcher) giveUp(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint, reason string) error {
	if err := c.service.Disable(ctx, models.SystemActor(endpoint.AccountID), endpoint.ID, reason); err != nil || endpoint.Environment != models.Live {
		return err
	}
	return c.notices.NotifyOwners(tx, "A webhook endpoint was switched off", fmt.Sprintf(
		"Keyward has stopped sending events to %s. %s\n\nIts events are kept for %d days, and are sent when you switch it on again:",
		endpoint.Host(), reason, Retention/models.Day), models.WebhooksPage+"/"+endpoint.ID)
}
