package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Events serves the catalog of event types to keys with webhooks:read.
type Events struct{}

// Routes lists the routes.
func (h Events) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/webhooks/events", Handle: h.list}}
}

func (Events) list(c echo.Context) error {
	return list(c, func(page models.PageRequest) (models.Page[webhooks.EventType], error) {
		return models.PageOfAll(webhooks.EventTypes(), page, func(event *webhooks.EventType) string { return event.Type })
	}, func(event *webhooks.EventType) webhooks.EventType { return *event })
}
