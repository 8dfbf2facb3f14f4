package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Events serves the catalog of event types to keys with webhooks:read.
type Events struct {
	Catalog webhooks.Catalog
}

// Routes lists the routes.
func (h Events) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/webhooks/events", Handle: h.list}}
}

func (h Events) list(c echo.Context) error {
	return list(c, func(page models.PageRequest) (models.Page[webhooks.Kind], error) {
		return models.PageOfAll(h.Catalog, page, func(kind *webhooks.Kind) string { return string(kind.Type) })
	}, func(kind *webhooks.Kind) webhooks.Kind { return *kind })
}
