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

// Routes is the catalogs that some settings make.
type Routes struct {
	// Builtin is all of Keyward's own API.
	Builtin *catalog.Catalog
	// Guarded is what the gateway, verify and forward-auth match requests against: the operator's API or, with none, the listings API.
	Guarded *catalog.Catalog
	// Catalog is what the dashboard shows, and has the scopes that a key can get.
	Catalog *catalog.Catalog
}

// LoadRoutes reads the description or the routes that the settings name.
func LoadRoutes(settings config.Settings) (routes Routes, err error) {
	if routes.Builtin, err = catalog.Builtin(); err != nil {
		return routes, err
	}
	routes.Catalog = routes.Builtin.Only(func(route *catalog.Route) bool {
		return !route.IsOperators() && (route.Access != catalog.Scoped || settings.ServesListings())
	})
	switch {
	case settings.OpenAPI != "":
		routes.Guarded, err = catalog.Load(string(settings.OpenAPI))
	case len(settings.Routes) > 0:
		if routes.Guarded, err = catalog.Listed(settings.Routes); err != nil {
			err = fmt.Errorf("%s, %w", settings.Config, err)
		}
	case settings.Upstream != "":
		routes.Guarded = catalog.Everything()
	default:
		routes.Guarded = routes.Builtin.Only(func(route *catalog.Route) bool { return route.Access == catalog.Scoped })
		return routes, nil
	}
	if err == nil {
		routes.Catalog = routes.Guarded.With(routes.Catalog)
	}
	return routes, err
}

// CheckPlanScopes refuses a plan's scope that no route has. Mistyped, it would leave the scope that was meant open to every plan.
func (r Routes) CheckPlanScopes(plans []config.Plan) error {
	known := r.Catalog.ScopeNames()
	for _, plan := range plans {
		for _, scope := range plan.Scopes {
			if !slices.Contains(known, scope) {
				return fmt.Errorf("plans: %s has the scope %q, which the API does not have\nUse %s", plan.Slug, scope, models.Alternatives(known))
			}
		}
	}
	return nil
}

// Warnings tells of settings that work, but hardly as they were meant.
func (r Routes) Warnings(settings config.Settings) (warnings []string) {
	for _, upstream := range []config.BaseURL{settings.Upstream, settings.SandboxUpstream} {
		address, err := url.Parse(string(upstream))
		if err == nil && address.Path != "" && strings.HasPrefix(r.Guarded.Routes[0].Path, address.Path+"/") {
			warnings = append(warnings, fmt.Sprintf("the routes start with %[1]s already, so requests will go to %[2]s%[1]s/…; leave the path out of the upstream", address.Path, upstream))
		}
	}
	return warnings
}
