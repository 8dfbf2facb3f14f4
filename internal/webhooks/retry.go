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

// retrySchedule is the wait after each failure, as Standard Webhooks suggests: 75 hours and 35 minutes in all.
var retrySchedule = []time.Duration{
	5 * time.Second,
	5 * time.Minute,
	30 * time.Minute,
	2 * time.Hour,
	5 * time.Hour,
	10 * time.Hour,
	14 * time.Hour,
	20 * time.Hour,
	24 * time.Hour,
}

const (
	// An endpoint is switched off when a delivery has no retries left and nothing has succeeded for disableAfter.
	disableAfter = 3 * models.Day
	keptAttempts = 30
)

// retryDelay returns the wait after a number of failures. Every wait but the first gets up to 10% of jitter,
// so that deliveries that failed together are not retried together.
func retryDelay(failures int) time.Duration {
	wait := retrySchedule[failures-1]
	if failures > 1 {
		wait += rand.N(wait / 10) //nolint:gosec // Jitter does not need to be unpredictable.
	}
	return wait
}

// applyAttempt adds an attempt to a delivery and schedules the next retry, if there is one. It stores nothing.
func applyAttempt(endpoint *models.Endpoint, delivery *models.Delivery, attempt models.Attempt, now time.Time) {
	dropped := max(0, len(delivery.Attempts)+1-keptAttempts)
	delivery.Attempts = append(delivery.Attempts[dropped:], attempt)
	delivery.DueAt = nil
	if attempt.Succeeded() {
		delivery.DeliveredAt = &now
		endpoint.FailingSince = nil
		return
	}
	endpoint.FailingSince = models.Earliest(endpoint.FailingSince, &attempt.At)
	delivery.Failures++
	if delivery.Failures <= len(retrySchedule) && !endpoint.IsOff() {
		delivery.DueAt = new(now.Add(retryDelay(delivery.Failures)))
	}
}

// reasonToDisable returns why a failed attempt switches its endpoint off, or "" if the endpoint stays on.
// Call it after applyAttempt.
func reasonToDisable(endpoint *models.Endpoint, delivery *models.Delivery, status int, now time.Time) string {
	switch {
	case status == http.StatusGone:
		return "It answered 410 Gone."
	case delivery.DueAt == nil && now.Sub(*endpoint.FailingSince) >= disableAfter:
		return "Every attempt failed for three days."
	default:
		return ""
	}
}

// recordAttempt stores an attempt, and then pauses or disables the endpoint if the result calls for that.
func (d *Dispatcher) recordAttempt(
	ctx context.Context, tx *database.Tx, endpoint *models.Endpoint, deliveryID string, result outcome,
) error {
	var delivery models.Delivery
	if err := deliveriesOf(tx, endpoint).Take(&delivery, "id = ?", deliveryID).Error; err != nil {
		return database.OrNotFound(err, "delivery", deliveryID)
	}
	now := d.service.Clock.Now()
	applyAttempt(endpoint, &delivery, result.Attempt, now)
	row := deliveriesOf(tx, endpoint).Where("id = ?", deliveryID)
	if err := row.Select("attempts", "failures", "due_at", "delivered_at").Updates(&delivery).Error; err != nil {
		return err
	}
	err := tx.Select("failing_since").Where("account_id = ?", endpoint.AccountID).Updates(endpoint).Error
	if err != nil {
		return err
	}

	if result.Succeeded() || endpoint.IsOff() {
		return nil
	}
	if reason := reasonToDisable(endpoint, &delivery, result.Status, now); reason != "" {
		return d.disable(ctx, tx, endpoint, reason)
	}
	if result.pause <= 0 {
		return nil
	}
	// The pause applies to all the endpoint's waiting deliveries.
	until := now.Add(result.pause)
	return deliveriesOf(tx, endpoint).Where("due_at < ?", until).Update("due_at", until).Error
}

// disable switches an endpoint off. It tells the owners if the endpoint is live.
func (d *Dispatcher) disable(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint, reason string) error {
	if err := d.service.Disable(ctx, models.SystemActor(endpoint.AccountID), endpoint.ID, reason); err != nil {
		return err
	}
	if endpoint.Environment != models.Live {
		return nil
	}
	text := fmt.Sprintf("Events are no longer sent to %s. %s\n\n"+
		"Its events are kept for %d days, and are sent when you switch it on again:",
		endpoint.Host(), reason, Retention/models.Day)
	page := models.WebhooksPage + "/" + endpoint.ID
	return d.notices.NotifyOwners(tx, "A webhook endpoint was switched off", text, page)
}
