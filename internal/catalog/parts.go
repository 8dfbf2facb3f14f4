package catalog

import (
	"cmp"
	"net/http"
	"slices"

	"keyward/models"
)

// addParts gives a route of its own to each part of an operation that an entry names, such as /users/me
// of /users/{id}, or HEAD of a GET. The part starts with the operation's rules. As a new route
// with default rules, it would let callers around the scopes and the price of the operation.
func (b *builder) addParts() {
	var described, parts Catalog
	for _, route := range b.described {
		leaf := described.leafOf(route)
		leaf.route = cmp.Or(leaf.route, route)
	}
	for _, e := range b.entries {
		for _, operation := range b.described {
			method, path := e.partOf(operation)
			if path == nil {
				continue
			}
			// A new route can overlap an operation that its entry does not name. That operation keeps its
			// requests through a part that the entry does not change. An entry that adds no route needs none.
			if !e.hasPath(path) && (e.Hides() || b.describes(method, e.template)) {
				continue
			}
			// Several operations can match the path. The part belongs to the one that would get its requests.
			source := cmp.Or(described.find(method, path.shapes(), false), operation)
			if source.Method != method || !source.template.matchesSameAs(path) {
				part := source.part(method, path)
				if leaf := parts.leafOf(part); leaf.route == nil {
					leaf.route = part
					b.parts = append(b.parts, part)
				}
			}
		}
	}
}

func (b *builder) describes(method string, path template) bool {
	return slices.ContainsFunc(b.described, func(route *Route) bool {
		return route.Method == method && route.template.hasShapeOf(path)
	})
}

// partOf returns the method and the path of the operation's requests that the entry matches too.
// The path is nil if there are none.
func (e entry) partOf(operation *Route) (method string, path template) {
	method = operation.Method
	if method == http.MethodGet && !e.hasMethod(method) {
		method = http.MethodHead
	}
	if !e.hasMethod(method) {
		return "", nil
	}
	path = operation.template.intersect(e.template)
	if path == nil {
		return "", nil
	}
	if e.template.takesRest() && !e.isWide() && e.hasPath(path) && !path.takesRest() {
		return "", nil // The entry opens more paths than the operation has, so it is an addition.
	}
	return method, path
}

// part returns a copy of the route for another method or a narrower path.
func (r *Route) part(method string, path template) *Route {
	part := *r
	part.partOf = cmp.Or(r.partOf, r)
	part.Method = method
	part.template = path
	part.Path = path.String()
	part.Doc.Parameters = parametersIn(part.Path)
	for _, parameter := range r.Doc.Parameters {
		sameName := func(other models.Field) bool { return other.In == "path" && other.Name == parameter.Name }
		if parameter.In != "path" {
			part.Doc.Parameters = append(part.Doc.Parameters, parameter)
		} else if i := slices.IndexFunc(part.Doc.Parameters, sameName); i >= 0 {
			part.Doc.Parameters[i] = parameter
		}
	}
	return &part
}
