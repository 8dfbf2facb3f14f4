package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/operator"
	"keyward/views"
)

// DeprecatedRoutes serves the list of who still calls a deprecated route, to operators only.
type DeprecatedRoutes struct {
	Site
	Operator *operator.Service
}

// Routes returns the routes that this handler serves.
func (h DeprecatedRoutes) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.DeprecatedPath, Handle: h.show}}
}

func (h DeprecatedRoutes) show(c echo.Context) error {
	routes, err := h.Operator.RetiredRoutes(c.Request().Context(), handlers.Actor(c))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.DeprecatedRoutes(h.shell(c), routes))
}
