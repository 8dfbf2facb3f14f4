package app

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/platform/config"
	"keyward/models"
)

// Routes holds the catalogs that the settings describe.
type Routes struct {
	// Builtin is all of Keyward's own API.
	Builtin *catalog.Catalog
	// Guarded is what the gateway, verify and forward-auth match requests against.
	// It is the operator's API, or the listings API if the operator has named no API.
	Guarded *catalog.Catalog
	// Catalog is what the dashboard shows, and has the scopes that a key can get.
	Catalog *catalog.Catalog
}

// LoadRoutes reads the description or the routes that the settings name.
func LoadRoutes(settings config.Settings) (routes Routes, err error) {
	routes.Builtin, err = catalog.Builtin()
	if err != nil {
		return routes, err
	}
	routes.Catalog = routes.Builtin.Only(func(route *catalog.Route) bool {
		return !route.IsOperators() && (route.Access != catalog.Scoped || settings.ServesListings())
	})
	if !settings.HasOwnAPI() {
		routes.Guarded = routes.Builtin.Only(func(route *catalog.Route) bool { return route.Access == catalog.Scoped })
		return routes, nil
	}
	routes.Guarded, err = loadOwnAPI(settings)
	if err != nil {
		return routes, err
	}
	routes.Catalog = routes.Guarded.With(routes.Catalog)
	return routes, nil
}

// loadOwnAPI returns the catalog of the operator's API.
func loadOwnAPI(settings config.Settings) (*catalog.Catalog, error) {
	if settings.OpenAPI != "" {
		return catalog.Load(string(settings.OpenAPI))
	}
	if len(settings.Routes) == 0 {
		return catalog.Everything(), nil
	}
	listed, err := catalog.Listed(settings.Routes)
	if err != nil {
		return nil, fmt.Errorf("%s, %w", settings.Config, err)
	}
	return listed, nil
}

// CheckPlanScopes refuses a plan's scope that no route has.
// A mistyped scope would leave the intended scope open to every plan.
func (r Routes) CheckPlanScopes(plans []config.Plan) error {
	known := r.Catalog.ScopeNames()
	for _, plan := range plans {
		for _, scope := range plan.Scopes {
			if !slices.Contains(known, scope) {
				return fmt.Errorf("plans: %s has the scope %q, which the API does not have\nUse %s",
					plan.Slug, scope, models.Alternatives(known))
			}
		}
	}
	return nil
}

// Warnings describes the settings that are valid, but are probably a mistake.
func (r Routes) Warnings(settings config.Settings) (warnings []string) {
	for _, upstream := range []config.BaseURL{settings.Upstream, settings.SandboxUpstream} {
		address, err := url.Parse(string(upstream))
		if err == nil && address.Path != "" && strings.HasPrefix(r.Guarded.Routes[0].Path, address.Path+"/") {
			const warning = "the routes start with %[1]s already, so requests will go to %[2]s%[1]s/…; " +
				"leave the path out of the upstream"
			warnings = append(warnings, fmt.Sprintf(warning, address.Path, upstream))
		}
	}
	return warnings
}
