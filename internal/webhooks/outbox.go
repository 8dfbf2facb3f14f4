// Package webhooks sends events to accounts' own servers, in the Standard Webhooks format.
//
// It uses a transactional outbox: an event is stored in the transaction that causes it,
// and the Dispatcher then sends the stored event, with retries.
package webhooks

import (
	"context"
	"encoding/json"
	"errors"
	"net/netip"
	"slices"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

// Service keeps endpoints and their deliveries.
type Service struct {
	DB      *database.DB
	Clock   models.Clock
	Trail   *audit.Trail
	Box     serversecret.Box
	Catalog Catalog
	// AllowPrivate turns the SSRF protection off, so that endpoints may be in the server's own network.
	AllowPrivate bool
	Resolve      func(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// Emit stores an event for each subscribed endpoint of the account that tx has locked.
func (s *Service) Emit(tx *database.Tx, environment models.Environment, event Event) error {
	endpoints, err := subscribers(tx, environment, event.kind)
	if err != nil {
		return err
	}
	for i := range endpoints {
		if err := s.enqueue(tx, &endpoints[i], Payload{Type: event.kind, Data: event.data}); err != nil {
			return err
		}
	}
	return nil
}

// subscribers returns the endpoints that want a kind of event, with only the fields that enqueue needs.
// It runs in every write to the built-in API, so it does without GORM.
func subscribers(
	tx *database.Tx, environment models.Environment, kind models.EventType,
) (found []models.Endpoint, err error) {
	const query = "SELECT id, off_reason, events FROM webhook_endpoints WHERE account_id = ? AND environment = ?"
	scan := func(row database.Row) error {
		endpoint := models.Endpoint{AccountID: tx.Account().ID}
		var events []byte
		if err := row.Scan(&endpoint.ID, &endpoint.OffReason, &events); err != nil {
			return err
		}
		if err := json.Unmarshal(events, &endpoint.Events); err != nil {
			return err
		}
		if slices.Contains(endpoint.Events, kind) {
			found = append(found, endpoint)
		}
		return nil
	}
	err = tx.Pipelined(func(pipeline *database.Pipeline) error {
		pipeline.Query(query, scan, tx.Account().ID, string(environment))
		return nil
	})
	return found, err
}

// enqueue stores a delivery. If the endpoint is off, the delivery is not due until the endpoint is switched on.
func (s *Service) enqueue(tx *database.Tx, endpoint *models.Endpoint, payload Payload) error {
	now := s.Clock.Now()
	payload.Timestamp = now
	body, err := json.Marshal(payload)
	if err != nil {
		return err
	}
	delivery := models.Delivery{
		ID:         models.NewID("msg"),
		AccountID:  endpoint.AccountID,
		EndpointID: endpoint.ID,
		Type:       payload.Type,
		Body:       string(body),
		CreatedAt:  now,
	}
	if !endpoint.IsOff() {
		delivery.DueAt = &now
	}
	return tx.Create(&delivery).Error
}

// Deliveries returns an endpoint's deliveries, newest first.
func (s *Service) Deliveries(
	ctx context.Context, actor models.Actor, id string, request models.PageRequest,
) (page models.Page[models.Delivery], err error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return page, err
	}
	query := s.DB.Read(ctx).Where("account_id = ? AND endpoint_id = ?", actor.AccountID, id)
	page, err = database.NewestFirst(query, request, "id", func(d *models.Delivery) string { return d.ID })
	if actor.May(models.SeeBilling) {
		return page, err
	}
	for i := range page.Items {
		err = errors.Join(err, hidePaymentDetails(&page.Items[i]))
	}
	return page, err
}

var errOff = models.Errorf(models.Conflict, "This endpoint is off. Switch it on first.")

// Resend sends a delivery again, with the same id and a new retry schedule.
func (s *Service) Resend(ctx context.Context, actor models.Actor, id, deliveryID string) error {
	return s.withEndpoint(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		var delivery models.Delivery
		if err := deliveriesOf(tx, endpoint).Take(&delivery, "id = ?", deliveryID).Error; err != nil {
			return database.OrNotFound(err, "delivery", deliveryID)
		}
		if endpoint.IsOff() {
			return errOff
		}
		return deliveriesOf(tx, endpoint).Where("id = ?", deliveryID).
			Select("due_at", "failures", "delivered_at").
			Updates(&models.Delivery{DueAt: new(s.Clock.Now())}).Error
	})
}

// SendTest sends the catalog's sample of an event, marked as a test.
func (s *Service) SendTest(ctx context.Context, actor models.Actor, id string, kind models.EventType) error {
	return s.withEndpoint(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		payload, known := s.Catalog.sample(kind)
		switch {
		case !known:
			return models.Invalid("type", "There is no event %s.", models.Quote(string(kind)))
		case endpoint.IsOff():
			return errOff
		}
		payload.Test = true
		return s.enqueue(tx, endpoint, payload)
	})
}
