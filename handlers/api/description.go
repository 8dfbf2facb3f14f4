package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
)

// Description serves the OpenAPI description, to anyone.
type Description struct {
	Text func() ([]byte, error)
}

// Routes lists the routes.
func (h Description) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/openapi.json", Handle: h.show}}
}

func (h Description) show(c echo.Context) error {
	description, err := h.Text()
	if err != nil {
		return err
	}
	return c.JSONBlob(http.StatusOK, description)
}
