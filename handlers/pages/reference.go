package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/catalog"
	"keyward/models"
	"keyward/views"
)

// Reference serves the API reference, to every member.
type Reference struct {
	Site
	Catalog             *catalog.Catalog
	Plans               models.Plans
	PublicURL           string
	IdempotencyOptional bool
}

// Routes lists the routes.
func (h Reference) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.ReferencePath, Handle: h.show}}
}

func (h Reference) show(c echo.Context) error {
	page := views.ReferencePage{Shell: h.shell(c), PublicURL: h.PublicURL}
	page.Plan = h.Plans.Of(page.Account)
	for _, route := range h.Catalog.Routes {
		described := describeRoute(route)
		described.NeedsIdempotencyKey = route.NeedsIdempotencyKey && !h.IdempotencyOptional
		// The plan is named only if no alternative will do without it.
		if missing := route.MissingScope(func(scope string) bool { return h.Plans.UpgradeFor(page.Account, scope) == "" }); missing != "" {
			described.NeedsPlan = h.Plans.UpgradeFor(page.Account, missing)
		}
		page.Routes = append(page.Routes, described)
	}
	return Render(c, http.StatusOK, views.Reference(page))
}

func describeRoute(route *catalog.Route) views.Route {
	return views.Route{
		Method: route.Method, Path: route.Path, Operation: route.Doc, Scopes: route.Scopes, Cost: route.Cost, PerMinute: route.PerMinute,
		TakesKeys: route.TakesKeys(), Personal: route.Access == catalog.Personal,
		Public: route.Access == catalog.Public, OwnerOnly: route.OwnerOnly, Writes: route.Writes(), Upload: route.Upload,
	}
}
