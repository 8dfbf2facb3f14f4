package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
)

// Description serves the OpenAPI description, to anyone.
type Description struct{}

// Routes lists the routes.
func (h Description) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/openapi.json", Handle: h.show}}
}

func (Description) show(c echo.Context) error {
	description, err := catalog.BuiltinDescription()
	if err != nil {
		return err
	}
	return c.JSONBlob(http.StatusOK, description)
}
