package pages

import (
	"keyward/internal/catalog"
	"keyward/models"
	"keyward/views"
)

// API is what pages need to tell someone how to call a route.
type API struct {
	Catalog *catalog.Catalog
	// PublicURL is where Keyward's own routes are, and UpstreamURL where the operator's are.
	PublicURL, UpstreamURL string
	// NoSandbox is for a gateway that has no sandbox upstream.
	NoSandbox bool
	// KeyHeaders has the ways to send a key. Samples show the first.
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
		Method: route.Method, Path: route.Path, Operation: route.Doc, Scopes: route.Scopes, Cost: route.Cost, PerMinute: route.PerMinute,
		TakesKeys: route.TakesKeys(), Personal: route.Access == catalog.Personal, Free: route.Access == catalog.Free, Upstream: route.Upstream,
		Public: route.Access == catalog.Public, OwnerOnly: route.OwnerOnly, Writes: route.Writes(), Upload: route.Upload,
	}
}
