package webhooks

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/base64"
	"reflect"
	"slices"
	"strings"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	maxEndpoints = 20
	// SecretGrace is how long deliveries are also rotated with a secret that was replaced.
	SecretGrace = models.Day
)

// EndpointInput is an endpoint's URL and the events that it subscribes to.
type EndpointInput struct {
	URL    string   `json:"url"`
	Events []string `json:"events"`
	// Environment is read for a new endpoint only.
	Environment string `json:"environment"`
}

// EndpointWithSecret is an endpoint with its new secret, which is shown once.
type EndpointWithSecret struct {
	Endpoint *models.Endpoint
	Secret   models.Secret
}

// List returns the account's endpoints, newest first.
func (s *Service) List(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (page models.Page[models.Endpoint], err error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return page, err
	}
	query := s.DB.Read(ctx).Where("account_id = ?", actor.AccountID)
	return database.NewestFirst(query, request, "id", func(e *models.Endpoint) string { return e.ID })
}

// Get returns one of the account's endpoints.
func (s *Service) Get(ctx context.Context, actor models.Actor, id string) (*models.Endpoint, error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return nil, err
	}
	return find(s.DB.Read(ctx), actor.AccountID, id)
}

func find(query *gorm.DB, accountID, id string) (*models.Endpoint, error) {
	var endpoint models.Endpoint
	err := query.Take(&endpoint, "account_id = ? AND id = ?", accountID, id).Error
	return &endpoint, database.OrNotFound(err, "endpoint", id)
}

// Unsubscribed returns the given events that no enabled live endpoint of the account subscribes to.
func (s *Service) Unsubscribed(
	ctx context.Context, actor models.Actor, events ...models.EventType,
) ([]models.EventType, error) {
	var endpoints []models.Endpoint
	live := models.Pool{AccountID: actor.AccountID, Environment: models.Live}
	err := database.InPool(s.DB.Read(ctx), live).Find(&endpoints, "off_reason = ''").Error
	isSubscribed := func(event models.EventType) bool {
		return slices.ContainsFunc(endpoints, func(e models.Endpoint) bool { return slices.Contains(e.Events, event) })
	}
	return slices.DeleteFunc(slices.Clone(events), isSubscribed), err
}

// Create adds an endpoint.
func (s *Service) Create(ctx context.Context, actor models.Actor, input EndpointInput) (EndpointWithSecret, error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return EndpointWithSecret{}, err
	}
	problems := models.FieldErrors{}
	endpoint := &models.Endpoint{
		ID:            models.NewID("whe"),
		AccountID:     actor.AccountID,
		Environment:   models.Live,
		HidesPayments: !actor.May(models.SeeBilling),
		CreatedAt:     s.Clock.Now(),
	}
	if input.Environment != "" {
		endpoint.Environment = models.Choose(problems, "environment", input.Environment, models.Live, models.Test)
	}
	endpoint.URL = s.checkURL(ctx, problems, input.URL)
	endpoint.Events = s.checkEvents(problems, input.Events)
	if err := problems.Err(); err != nil {
		return EndpointWithSecret{}, err
	}
	created := EndpointWithSecret{endpoint, NewSecret()}
	return created, s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var others []models.Endpoint
		if err := tx.Find(&others, "account_id = ?", actor.AccountID).Error; err != nil {
			return err
		}
		if len(others) >= maxEndpoints {
			return models.Errorf(models.Conflict,
				"An account can have at most %d endpoints. Delete one first.", maxEndpoints)
		}
		if err := s.assignSecret(tx, endpoint, created.Secret); err != nil {
			return err
		}
		if err := tx.Create(endpoint).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionWebhookCreated, endpoint, nil, detailsOf(endpoint))
	})
}

func (s *Service) checkEvents(problems models.FieldErrors, names []string) []models.EventType {
	known := s.Catalog.Types()
	chosen := map[models.EventType]bool{}
	for _, name := range names {
		event := models.EventType(strings.ToLower(models.Trim(name)))
		chosen[event] = true
		if !slices.Contains(known, event) {
			problems.Add("events", "There is no event %s. Use %s.", models.Quote(name), models.Alternatives(known))
			return nil
		}
	}
	if len(chosen) == 0 {
		problems.Add("events", "Choose at least one event.")
	}
	return slices.DeleteFunc(known, func(event models.EventType) bool { return !chosen[event] })
}

// NewSecret returns a random signing secret.
func NewSecret() models.Secret {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // Read never returns an error: it crashes the program instead.
	return models.Secret("whsec_" + base64.StdEncoding.EncodeToString(key))
}

func (s *Service) assignSecret(tx *database.Tx, endpoint *models.Endpoint, secret models.Secret) (err error) {
	endpoint.PreviousSecret = endpoint.Secret
	endpoint.Generation++
	endpoint.Secret, err = s.Box.Seal(tx, endpoint.ID, secret.Reveal())
	return err
}

// Edit changes an endpoint's address and events. Deliveries that are waiting go to the new address.
func (s *Service) Edit(ctx context.Context, actor models.Actor, id string, input EndpointInput) error {
	if _, err := s.Get(ctx, actor, id); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	address := s.checkURL(ctx, problems, input.URL)
	events := s.checkEvents(problems, input.Events)
	return s.update(ctx, actor, id, func(ctx context.Context, _ *database.Tx, endpoint *models.Endpoint) error {
		if address != endpoint.URL {
			endpoint.HidesPayments = !actor.May(models.SeeBilling)
		}
		endpoint.URL = address
		endpoint.Events = events
		return problems.Err()
	})
}

// RotateSecret replaces the secret of the given generation. A form that is submitted twice rotates only once.
func (s *Service) RotateSecret(
	ctx context.Context, actor models.Actor, id string, generation int,
) (rotated EndpointWithSecret, err error) {
	err = s.update(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		if generation != endpoint.Generation {
			return models.Errorf(models.Conflict,
				"That secret was replaced already. If you did not save the new one, rotate it again.")
		}
		endpoint.PreviousExpiresAt = new(s.Clock.Now().Add(SecretGrace))
		rotated = EndpointWithSecret{endpoint, NewSecret()}
		return s.assignSecret(tx, endpoint, rotated.Secret)
	})
	return rotated, err
}

// Disable stops sending to an endpoint, and keeps its events. An endpoint that is already off keeps its reason.
func (s *Service) Disable(ctx context.Context, actor models.Actor, id, reason string) error {
	return s.update(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		endpoint.OffReason = cmp.Or(endpoint.OffReason, reason)
		return deliveriesOf(tx, endpoint).Where("due_at IS NOT NULL").Update("due_at", nil).Error
	})
}

// Enable switches an endpoint on, and sends all its undelivered events.
func (s *Service) Enable(ctx context.Context, actor models.Actor, id string) error {
	return s.update(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		endpoint.OffReason = ""
		endpoint.FailingSince = nil
		return deliveriesOf(tx, endpoint).Where("delivered_at IS NULL AND due_at IS NULL").
			Select("due_at", "failures").Updates(&models.Delivery{DueAt: new(s.Clock.Now())}).Error
	})
}

// Delete deletes an endpoint with its deliveries, and returns it.
func (s *Service) Delete(ctx context.Context, actor models.Actor, id string) (deleted *models.Endpoint, err error) {
	err = s.withEndpoint(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		if err := tx.Where("account_id = ?", actor.AccountID).Delete(endpoint).Error; err != nil {
			return err
		}
		deleted = endpoint
		return s.record(tx, actor, models.ActionWebhookDeleted, endpoint, detailsOf(endpoint), nil)
	})
	return deleted, err
}

// endpointFunc works on an endpoint inside a transaction.
type endpointFunc func(context.Context, *database.Tx, *models.Endpoint) error

// withEndpoint checks the actor's permission, loads an endpoint under its account's lock, and calls work.
func (s *Service) withEndpoint(ctx context.Context, actor models.Actor, id string, work endpointFunc) error {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		endpoint, err := find(tx.DB, actor.AccountID, id)
		if err != nil {
			return err
		}
		return work(ctx, tx, endpoint)
	})
}

// update calls alter on an endpoint. If the endpoint changed, update stores it and writes an audit entry.
func (s *Service) update(ctx context.Context, actor models.Actor, id string, alter endpointFunc) error {
	return s.withEndpoint(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		before := *endpoint
		if err := alter(ctx, tx, endpoint); err != nil {
			return err
		}
		if reflect.DeepEqual(before, *endpoint) {
			return nil
		}
		if err := tx.Select("*").Where("account_id = ?", actor.AccountID).Updates(endpoint).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionWebhookUpdated, endpoint,
			detailsOf(&before), detailsAfter(&before, endpoint))
	})
}

func deliveriesOf(tx *database.Tx, endpoint *models.Endpoint) *gorm.DB {
	return tx.Model(&models.Delivery{}).
		Where("account_id = ? AND endpoint_id = ?", endpoint.AccountID, endpoint.ID)
}
