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

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	maxEndpoints = 20
	// SecretGrace is how long deliveries are also signed with a secret that was replaced.
	SecretGrace = models.Day
)

// EndpointInput is where an endpoint is, and what it gets.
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
func (s *Service) List(ctx context.Context, actor models.Actor, request models.PageRequest) (page models.Page[models.Endpoint], err error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return page, err
	}
	return database.NewestFirst(s.DB.Read(ctx).Where("account_id = ?", actor.AccountID), request, "id", func(e *models.Endpoint) string { return e.ID })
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

// Unsubscribed returns those of some events that no working live endpoint of the account gets.
func (s *Service) Unsubscribed(ctx context.Context, actor models.Actor, events ...models.EventType) ([]models.EventType, error) {
	var endpoints []models.Endpoint
	err := database.InPool(s.DB.Read(ctx), models.Pool{AccountID: actor.AccountID, Environment: models.Live}).Find(&endpoints, "off_reason = ''").Error
	return slices.DeleteFunc(slices.Clone(events), func(event models.EventType) bool {
		return slices.ContainsFunc(endpoints, func(e models.Endpoint) bool { return slices.Contains(e.Events, event) })
	}), err
}

// Create adds an endpoint.
func (s *Service) Create(ctx context.Context, actor models.Actor, terms EndpointInput) (EndpointWithSecret, error) {
	if err := actor.Require(models.ManageWebhooks); err != nil {
		return EndpointWithSecret{}, err
	}
	problems := models.FieldErrors{}
	endpoint := &models.Endpoint{ID: models.NewID("whe"), AccountID: actor.AccountID, Environment: models.Live, CreatedAt: s.Clock.Now()}
	endpoint.HidesPayments = !actor.May(models.SeeBilling)
	if terms.Environment != "" {
		endpoint.Environment = models.Choose(problems, "environment", terms.Environment, models.Live, models.Test)
	}
	endpoint.URL, endpoint.Events = s.checkURL(ctx, problems, terms.URL), s.checkEvents(problems, terms.Events)
	if err := problems.Err(); err != nil {
		return EndpointWithSecret{}, err
	}
	return EndpointWithSecret{endpoint, s.giveSecret(endpoint)}, s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var others []models.Endpoint
		if err := tx.Find(&others, "account_id = ?", actor.AccountID).Error; err != nil {
			return err
		}
		if len(others) >= maxEndpoints {
			return models.Errorf(models.Conflict, "An account can have at most %d endpoints. Delete one first.", maxEndpoints)
		}
		if err := tx.Create(endpoint).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionWebhookCreated, endpoint, nil, factsOf(endpoint))
	})
}

func (s *Service) checkEvents(problems models.FieldErrors, names []string) []models.EventType {
	known, chosen := s.Catalog.Types(), map[models.EventType]bool{}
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

func (s *Service) giveSecret(endpoint *models.Endpoint) models.Secret {
	key := make([]byte, 32)
	_, _ = rand.Read(key) // never fails; it ends the program instead
	secret := "whsec_" + base64.StdEncoding.EncodeToString(key)
	endpoint.PreviousSecret, endpoint.Secret = endpoint.Secret, s.Box.Seal(endpoint.ID, secret)
	endpoint.Generation++
	return models.Secret(secret)
}

// Edit changes an endpoint's address and events. Deliveries that are waiting go to the new address.
func (s *Service) Edit(ctx context.Context, actor models.Actor, id string, terms EndpointInput) error {
	if _, err := s.Get(ctx, actor, id); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	address, events := s.checkURL(ctx, problems, terms.URL), s.checkEvents(problems, terms.Events)
	return s.change(ctx, actor, id, func(ctx context.Context, _ *database.Tx, endpoint *models.Endpoint) error {
		if address != endpoint.URL {
			endpoint.HidesPayments = !actor.May(models.SeeBilling)
		}
		endpoint.URL, endpoint.Events = address, events
		return problems.Err()
	})
}

// RotateSecret replaces the secret of that generation, so that a form which is sent twice does it once.
func (s *Service) RotateSecret(ctx context.Context, actor models.Actor, id string, generation int) (signed EndpointWithSecret, err error) {
	err = s.change(ctx, actor, id, func(ctx context.Context, _ *database.Tx, endpoint *models.Endpoint) error {
		if generation != endpoint.Generation {
			return models.Errorf(models.Conflict, "That secret was replaced already. If you did not save the new one, rotate it again.")
		}
		endpoint.PreviousExpiresAt = new(s.Clock.Now().Add(SecretGrace))
		signed = EndpointWithSecret{endpoint, s.giveSecret(endpoint)}
		return nil
	})
	return signed, err
}

// Disable holds an endpoint's events back. An endpoint that is off already keeps its reason.
func (s *Service) Disable(ctx context.Context, actor models.Actor, id, reason string) error {
	return s.change(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		endpoint.OffReason = cmp.Or(endpoint.OffReason, reason)
		return deliveriesOf(tx, endpoint).Where("due_at IS NOT NULL").Update("due_at", nil).Error
	})
}

// Enable sends everything that has not been delivered.
func (s *Service) Enable(ctx context.Context, actor models.Actor, id string) error {
	return s.change(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		endpoint.OffReason, endpoint.FailingSince = "", nil
		return deliveriesOf(tx, endpoint).Where("delivered_at IS NULL AND due_at IS NULL").
			Select("due_at", "failures").Updates(&models.Delivery{DueAt: new(s.Clock.Now())}).Error
	})
}

// Delete deletes an endpoint with its deliveries, and returns it.
func (s *Service) Delete(ctx context.Context, actor models.Actor, id string) (deleted *models.Endpoint, err error) {
	err = s.with(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		if err := tx.Where("account_id = ?", actor.AccountID).Delete(endpoint).Error; err != nil {
			return err
		}
		deleted = endpoint
		return s.record(tx, actor, models.ActionWebhookDeleted, endpoint, factsOf(endpoint), nil)
	})
	return deleted, err
}

// with lets work have an endpoint under its account's lock.
func (s *Service) with(ctx context.Context, actor models.Actor, id string, work func(context.Context, *database.Tx, *models.Endpoint) error) error {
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

// change stores what alter makes of an endpoint, with an audit entry.
func (s *Service) change(ctx context.Context, actor models.Actor, id string, alter func(context.Context, *database.Tx, *models.Endpoint) error) error {
	return s.with(ctx, actor, id, func(ctx context.Context, tx *database.Tx, endpoint *models.Endpoint) error {
		before := *endpoint
		if err := alter(ctx, tx, endpoint); err != nil || reflect.DeepEqual(before, *endpoint) {
			return err
		}
		if err := tx.Select("*").Where("account_id = ?", actor.AccountID).Updates(endpoint).Error; err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionWebhookUpdated, endpoint, factsOf(&before), factsAfter(&before, endpoint))
	})
}

func deliveriesOf(tx *database.Tx, endpoint *models.Endpoint) *gorm.DB {
	return tx.Model(&models.Delivery{}).Where("account_id = ? AND endpoint_id = ?", endpoint.AccountID, endpoint.ID)
}

type facts struct {
	Host        string             `json:"host"`
	Environment models.Environment `json:"environment"`
	Events      []models.EventType `json:"events"`
	Generation  int                `json:"secret_number"`
	OffReason   string             `json:"switched_off,omitempty"`
	// URL says whether an edit changed the URL, whose path may be a password and stays out of the trail.
	URL       string `json:"url,omitempty"`
	OldSecret string `json:"old_secret,omitempty"`
}

const urlChanged, urlUnchanged = "changed", "unchanged"

func factsOf(endpoint *models.Endpoint) *facts {
	return &facts{
		Host: endpoint.Host(), Environment: endpoint.Environment, Events: endpoint.Events,
		Generation: endpoint.Generation, OffReason: endpoint.OffReason,
	}
}

// factsAfter adds the changes that comparing two sets of facts would not show.
func factsAfter(before, after *models.Endpoint) *facts {
	changed := factsOf(after)
	switch {
	case before.URL != after.URL:
		changed.URL = urlChanged
	case !slices.Equal(before.Events, after.Events):
		changed.URL = urlUnchanged
	case before.PreviousExpiresAt != nil && after.PreviousExpiresAt == nil:
		changed.OldSecret = "ended"
	}
	return changed
}

func (s *Service) record(tx *database.Tx, actor models.Actor, action models.Action, endpoint *models.Endpoint, before, after *facts) error {
	return s.Trail.Record(tx, actor, audit.Event{Action: action, TargetID: endpoint.ID, TargetName: endpoint.Host(), Before: before, After: after})
}
