package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Webhooks manages endpoints, for sessions only.
type Webhooks struct {
	Webhooks *webhooks.Service
}

// Routes lists the routes.
func (h Webhooks) Routes() []handlers.Route {
	const path = "/webhooks/endpoints"
	return []handlers.Route{
		{Method: http.MethodGet, Path: path, Handle: h.list},
		{Method: http.MethodPost, Path: path, Handle: h.create},
		{Method: http.MethodGet, Path: path + "/{id}", Handle: byID(h.Webhooks.Get, presentEndpoint)},
		{
			Method: http.MethodDelete, Path: path + "/{id}", EndsAccess: true,
			Handle: byID(h.Webhooks.Delete, presentEndpoint),
		},
	}
}

func (h Webhooks) list(c echo.Context) error {
	return list(c, func(page models.PageRequest) (models.Page[models.Endpoint], error) {
		return h.Webhooks.List(c.Request().Context(), handlers.Actor(c), page)
	}, presentEndpoint)
}

func (h Webhooks) create(c echo.Context) error {
	var input webhooks.EndpointInput
	if err := decode(c, &input); err != nil {
		return err
	}
	signed, err := h.Webhooks.Create(c.Request().Context(), handlers.Actor(c), input)
	if err != nil {
		return err
	}
	body := presentEndpoint(signed.Endpoint)
	body.Secret = signed.Secret.Reveal()
	return created(c, body.ID, body)
}

type endpointBody struct {
	ID           string             `json:"id"`
	URL          string             `json:"url"`
	Events       []models.EventType `json:"events"`
	Environment  models.Environment `json:"environment"`
	Enabled      bool               `json:"enabled"`
	FailingSince *time.Time         `json:"failing_since"`
	CreatedAt    time.Time          `json:"created_at"`
	Secret       string             `json:"secret,omitempty"`
}

func presentEndpoint(e *models.Endpoint) endpointBody {
	return endpointBody{
		ID:           e.ID,
		URL:          e.URL,
		Events:       e.Events,
		Environment:  e.Environment,
		Enabled:      !e.IsOff(),
		FailingSince: e.FailingSince,
		CreatedAt:    e.CreatedAt,
	}
}
