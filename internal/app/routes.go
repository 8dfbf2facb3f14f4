package app

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/internal/catalog/download"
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
	// LedgerScopeTaken means that the ledger's scope is also a scope of the operator's API. That scope then keeps
	// the operator's meaning, and no key can read the ledger.
	LedgerScopeTaken bool
	// StaleBecause says why the routes come from the last good copy of the description, or is nil.
	StaleBecause error
}

// LoadRoutes reads the description or the routes that the settings name.
// copies is used only for a description that is at a URL.
func LoadRoutes(ctx context.Context, settings config.Settings, copies download.Copies) (Routes, error) {
	if settings.OpenAPI.IsURL() {
		return downloadRoutes(ctx, settings, copies)
	}
	return routesWith(settings, nil)
}

// downloadRoutes falls back to the last good copy, so that Keyward can start while the upstream is down.
func downloadRoutes(ctx context.Context, settings config.Settings, copies download.Copies) (Routes, error) {
	var routes Routes
	content, failure := download.Description(ctx, settings.OwnAPI)
	if failure == nil {
		routes, failure = routesWith(settings, content)
	}
	if failure == nil {
		failure = routes.CheckPlanScopes(settings.Plans) // A server could not start with such a copy.
	}
	if failure == nil {
		return routes, copies.Store(ctx, settings.OpenAPI, content)
	}

	content, err := copies.Load(ctx, settings.OpenAPI)
	if err != nil || content == nil {
		return Routes{}, errors.Join(failure, err)
	}
	routes, err = routesWith(settings, content)
	if err != nil {
		return Routes{}, errors.Join(failure, fmt.Errorf("the last good copy cannot be used either: %w", err))
	}
	routes.StaleBecause = failure
	return routes, nil
}

// routesWith builds the catalogs. downloaded is the description, if the settings give its URL.
func routesWith(settings config.Settings, downloaded []byte) (routes Routes, err error) {
	routes.Builtin, err = catalog.Builtin()
	if err != nil {
		return routes, err
	}
	routes.Catalog = routes.Builtin.Only(func(route *catalog.Route) bool {
		isListings := route.Access == catalog.Scoped && !route.IsLedger()
		return !route.IsOperators() && (!isListings || settings.ServesListings())
	})
	if !settings.HasOwnAPI() {
		routes.Guarded = routes.Builtin.Only(func(route *catalog.Route) bool { return route.Access == catalog.Scoped })
		return routes, nil
	}
	routes.Guarded, err = loadOwnAPI(settings, downloaded)
	if err != nil {
		return routes, err
	}
	routes.LedgerScopeTaken = !settings.ServesListings() && routes.Guarded.UsesLedgerScope()
	if routes.LedgerScopeTaken {
		routes.Catalog = routes.Catalog.Only(func(route *catalog.Route) bool { return !route.IsLedger() })
	}
	routes.Catalog = routes.Guarded.With(routes.Catalog)
	return routes, nil
}

// loadOwnAPI returns the catalog of the operator's API.
func loadOwnAPI(settings config.Settings, downloaded []byte) (*catalog.Catalog, error) {
	if settings.OpenAPI.IsURL() {
		return catalog.LoadDownloaded(settings.OpenAPI.String(), downloaded, settings.Routes...)
	}
	if settings.OpenAPI != "" {
		return catalog.Load(string(settings.OpenAPI), settings.Routes...)
	}
	if len(settings.Routes) == 0 {
		return catalog.Everything(), nil
	}
	return catalog.Listed(settings.Routes)
}

// CheckPlanScopes refuses a plan's scope that no route has.
// A mistyped scope would leave the intended scope open to every plan.
func (r Routes) CheckPlanScopes(plans []config.Plan) error {
	known := r.Catalog.ScopeNames()
	for _, plan := range plans {
		for _, scope := range plan.Scopes {
			if !r.Catalog.Spellings.Holds(known, scope) && !r.isHiddenScope(scope) {
				return fmt.Errorf("plans: %s has the scope %q, which the API does not have\nUse %s",
					plan.Slug, scope, models.Alternatives(known))
			}
		}
	}
	return nil
}

// isHiddenScope reports whether a hidden route has the scope. Hiding a route must not make the plans invalid.
func (r Routes) isHiddenScope(scope string) bool {
	return slices.ContainsFunc(r.Guarded.Hidden, func(route *catalog.Route) bool {
		return slices.ContainsFunc(slices.Concat(route.Scopes...), func(hidden string) bool {
			return strings.EqualFold(hidden, scope)
		})
	})
}

// Warnings describes the settings that are valid, but are probably a mistake.
func (r Routes) Warnings(settings config.Settings) (warnings []string) {
	warnings = slices.Clone(r.Guarded.Warnings)
	if r.StaleBecause != nil {
		warnings = append(warnings, "the last good copy of the description is in use: "+r.StaleBecause.Error())
	}
	if warning := r.doubledBasePath("upstream", settings.Upstream); warning != "" {
		warnings = append(warnings, warning)
	}
	if warning := r.doubledBasePath("sandbox_upstream", settings.SandboxUpstream); warning != "" {
		warnings = append(warnings, warning)
	}
	return warnings
}

// doubledBasePath returns a warning if most routes start with what the upstream's path ends with, or else "".
// The gateway appends a request's whole path to the upstream's path.
func (r Routes) doubledBasePath(setting string, upstream config.BaseURL) string {
	address, err := url.Parse(string(upstream))
	if err != nil {
		return ""
	}
	base := address.EscapedPath()
	for i, character := range base {
		if character != '/' {
			continue
		}
		repeated := base[i:]
		var doubled []string
		for _, route := range r.Guarded.Routes {
			if strings.HasPrefix(route.Path+"/", repeated+"/") {
				doubled = append(doubled, route.Path)
			}
		}
		if 2*len(doubled) > len(r.Guarded.Routes) {
			return fmt.Sprintf("%[1]s is both in %[2]s and at the start of the routes, "+
				"so a call to %[3]s will go to %[4]s%[3]s; set %[2]s to %[5]s",
				repeated, setting, doubled[0], upstream, strings.TrimSuffix(string(upstream), repeated))
		}
	}
	return ""
}
