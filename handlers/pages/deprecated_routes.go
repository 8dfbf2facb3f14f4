package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/operator"
	"keyward/models"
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
	page, err := models.PageOfAll(callerRows(routes), requestedPage(c, callersPerPage), (*callerRow).position)
	if err != nil {
		return err
	}
	var shown []views.DeprecatedRoute
	for i, row := range page.Items {
		if i == 0 || row.route != page.Items[i-1].route {
			shown = append(shown, views.DeprecatedRoute{RetiredRoute: row.route})
		}
		if last := &shown[len(shown)-1]; row.caller != nil {
			last.Shown = append(last.Shown, row.caller)
		}
	}
	return Render(c, http.StatusOK, views.DeprecatedRoutes(h.shell(c), shown, pager(c, page.NextCursor)))
}

const callersPerPage = 80

// callerRow is one caller of a route, or a route that has no callers.
type callerRow struct {
	route  *models.RetiredRoute
	caller *models.RouteCaller
}

func (r *callerRow) position() string {
	position := r.route.Method + " " + r.route.Path
	if r.caller != nil {
		position += " " + r.caller.AccountID + " " + r.caller.KeyID
	}
	return position
}

func callerRows(routes []models.RetiredRoute) (rows []callerRow) {
	for i := range routes {
		if len(routes[i].Callers) == 0 {
			rows = append(rows, callerRow{route: &routes[i]})
		}
		for _, caller := range routes[i].Callers {
			rows = append(rows, callerRow{&routes[i], caller})
		}
	}
	return rows
}
