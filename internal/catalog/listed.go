package catalog

import (
	"net/http"

	"keyward/internal/platform/config"
	"keyward/models"
)

// Listed returns the routes that the settings list.
func Listed(listed []config.Route) (*Catalog, error) { return build(nil, listed) }

// AnyPath ends a path template, and matches the rest of a path. The rest may be empty.
const AnyPath = "{path...}"

// Everything returns the catalog of an API that has no description.
// It matches every path, with one scope for reading and one scope for writing.
func Everything() *Catalog {
	var catalog Catalog
	for _, method := range models.Methods {
		// An API that does not know QUERY could take it for a write, which the scope for reading must not allow.
		if method == http.MethodHead || method == http.MethodTrace || method == methodQuery {
			continue
		}
		route := undescribed(method, "/"+AnyPath)
		route.template, _ = parseTemplate(route.Path) // The path is valid.
		route.deriveScope("/")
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
	if method == http.MethodPost || method == http.MethodPut || method == http.MethodPatch || method == methodQuery {
		route.Doc.Example = "{}"
	}
	return route
}
