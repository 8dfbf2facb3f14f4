package web

import (
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/internal/platform/database"
)

const operatorPages = "/operator/"

// withWriteRateLimit returns the route's handler, behind the rate limit on management writes if that applies.
// Every route passes through this function, so a new route that writes is limited unless it sets EndsAccess.
func withWriteRateLimit(route handlers.Route) echo.HandlerFunc {
	if route.EndsAccess {
		return withReservedConnection(route.Handle)
	}
	if catalog.IsSafe(route.Method) || strings.HasPrefix(route.Path, operatorPages) {
		return route.Handle
	}
	return func(c echo.Context) error {
		if err := handlers.PaceWrite(c); err != nil {
			return err
		}
		return route.Handle(c)
	}
}

// withReservedConnection lets a handler end someone's access while other writes have taken all shared connections.
func withReservedConnection(handle echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		request := c.Request()
		c.SetRequest(request.WithContext(database.WithPurpose(request.Context(), database.ForEndingAccess)))
		return handle(c)
	}
}
