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
			route.Doc.Summary = entry.Summary
			route.Cost = int64(entry.Cost)
			route.PerMinute = models.Limit(entry.RateLimit)
			route.NeedsIdempotencyKey = entry.Idempotency == "required"
			route.Scopes = entry.Alternatives()
			switch {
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

// AnyPath, at the end of a path template, matches the rest of a path. The rest may be empty.
const AnyPath = "{path...}"

// Everything returns the catalog of an API that has no description.
// It matches every path, with one scope for reading and one scope for writing.
func Everything() *Catalog {
	var catalog Catalog
	for _, method := range models.Methods {
		if method == http.MethodHead || method == http.MethodTrace {
			continue
		}
		route := undescribed(method, "/"+AnyPath)
		route.Scopes = [][]string{{impliedScope(method, "/", "")}}
		_ = catalog.add(route) // This cannot fail, because each route has its own method.
	}
	return catalog.finish()
}

// undescribed returns a route that has no description. The console lets users send it any query and any JSON.
func undescribed(method, path string) *Route {
	route := &Route{Method: method, Path: path, Upstream: true}
	query := models.Field{
		Name:        "query",
		In:          models.WholeQuery,
		Type:        "string",
		Description: "As in `page=2&size=10`.",
	}
	route.Doc.Parameters = append(parametersIn(path), query)
	if method == http.MethodPost || method == http.MethodPut || method == http.MethodPatch {
		route.Doc.Example = "{}"
	}
	return route
}
