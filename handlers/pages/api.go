package pages

import (
	"keyward/internal/catalog"
	"keyward/models"
	"keyward/views"
)

// API holds the settings that pages need to explain how to call a route.
type API struct {
	Catalog *catalog.Catalog
	// PublicURL is the base URL of Keyward's own routes.
	PublicURL string
	// UpstreamURL is the base URL of the routes of the operator's API.
	UpstreamURL string
	// NoSandbox is true if the gateway has no sandbox upstream.
	NoSandbox bool
	// KeyHeaders lists the headers that can carry a key. Code samples use the first header.
	KeyHeaders []models.KeyHeader
}

func (a API) baseURL(route *catalog.Route) string {
	if route.Upstream {
		return a.UpstreamURL
	}
	return a.PublicURL
}

func describeRoute(route *catalog.Route) views.Route {
	return views.Route{
		Method:     route.Method,
		Path:       route.Path,
		Operation:  route.Doc,
		Scopes:     route.Scopes,
		Cost:       route.Cost,
		Reserve:    route.Reserve,
		Usage:      route.Usage,
		PerMinute:  route.PerMinute,
		TakesKeys:  route.TakesKeys(),
		Personal:   route.Access == catalog.Personal,
		Free:       route.Access == catalog.Free,
		Upstream:   route.Upstream,
		Public:     route.Access == catalog.Public,
		OwnerOnly:  route.OwnerOnly,
		Writes:     route.Writes(),
		Upload:     route.Upload,
		Retirement: route.Retirement,
	}
}
