package catalog

import (
	"errors"
	"fmt"
	"net/http"

	"keyward/internal/platform/config"
	"keyward/models"
)

// Listed returns the routes that the settings list.
func Listed(listed []config.Route) (*Catalog, error) {
	var catalog Catalog
	var problems []error
	for _, entry := range listed {
		for _, method := range entry.Methods() {
			route := undescribed(method, string(entry.Path))
			route.Doc.Summary, route.Cost, route.PerMinute = entry.Summary, int64(entry.Cost), models.Limit(entry.RateLimit)
			route.NeedsIdempotencyKey = entry.Idempotency == "required"
			switch route.Scopes = entry.Alternatives(); {
			case entry.Public:
				route.Access = Public
			case route.Scopes == nil:
				route.Scopes = [][]string{{impliedScope(method, route.Path, "")}}
			}
			if err := catalog.add(route); err != nil {
				problems = append(problems, fmt.Errorf("routes, line %d: %w", entry.Line, err))
			}
		}
	}
	return catalog.finish(), errors.Join(problems...)
}

// AnyPath ends a route that takes all that follows, which may be nothing.
const AnyPath = "{path...}"

// Everything returns the catalog of an API that nobody has described: every path, under two scopes.
func Everything() *Catalog {
	var catalog Catalog
	for _, method := range models.Methods {
		if route := undescribed(method, "/"+AnyPath); method != http.MethodHead && method != http.MethodTrace {
			route.Scopes = [][]string{{impliedScope(method, "/", "")}}
			_ = catalog.add(route) // no two are alike
		}
	}
	return catalog.finish()
}

// undescribed lets the console send any query and any JSON.
func undescribed(method, path string) *Route {
	route := &Route{Method: method, Path: path, Upstream: true}
	route.Doc.Parameters = append(parametersIn(path), models.Field{Name: "query", In: models.WholeQuery, Type: "string", Description: "As in `page=2&size=10`."})
	if method == http.MethodPost || method == http.MethodPut || method == http.MethodPatch {
		route.Doc.Example = "{}"
	}
	return route
}
