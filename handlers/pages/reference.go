package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/console"
	"keyward/models"
	"keyward/views"
)

// Reference serves the API reference, to every member.
type Reference struct {
	Site
	API
	Console             *console.Console
	Plans               models.Plans
	IdempotencyOptional bool
}

// Routes returns the routes that this handler serves.
func (h Reference) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.ReferencePath, Handle: h.show}}
}

func (h Reference) show(c echo.Context) error {
	page := views.ReferencePage{
		Shell:       h.shell(c),
		PublicURL:   h.PublicURL,
		UpstreamURL: h.UpstreamURL,
		KeyHeaders:  h.KeyHeaders,
	}
	page.Plan = h.Plans.Of(page.Account)
	for _, route := range h.Catalog.Routes {
		described := describeRoute(route)
		described.NeedsIdempotencyKey = route.NeedsIdempotencyKey && (route.Upstream || !h.IdempotencyOptional)
		described.InConsole = h.Console.Reaches(route)
		// The page names a plan only if the current plan allows none of the route's sets of scopes.
		inPlan := func(scope string) bool { return h.Plans.UpgradeFor(page.Account, scope) == "" }
		if missing := route.MissingScope(inPlan); missing != "" {
			described.NeedsPlan = h.Plans.UpgradeFor(page.Account, missing)
		}
		page.Routes = append(page.Routes, described)
	}
	return Render(c, http.StatusOK, views.Reference(page))
}
