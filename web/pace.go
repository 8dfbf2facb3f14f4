package web

import (
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
)

const operatorPages = "/operator/"

// withWriteRateLimit returns the route's handler, behind the rate limit on management writes if that applies.
// Every route passes through this function, so a new route that writes is limited unless it sets EndsAccess.
func withWriteRateLimit(route handlers.Route) echo.HandlerFunc {
	if catalog.IsSafe(route.Method) || route.EndsAccess || strings.HasPrefix(route.Path, operatorPages) {
		return route.Handle
	}
	return func(c echo.Context) error {
		if err := handlers.PaceWrite(c); err != nil {
			return err
		}
		return route.Handle(c)
	}
}
