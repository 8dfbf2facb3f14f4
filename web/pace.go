package web

import (
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
)

const operatorPages = "/operator/"

// paced returns the route's handler, behind the pace of management writes if the route needs that.
// Every route goes through here, so a new route that writes is paced unless it says that it ends access.
func paced(route handlers.Route) echo.HandlerFunc {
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
