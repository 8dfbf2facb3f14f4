package catalog

import (
	"cmp"
	"net/http"
	"slices"
	"strings"
)

// AnyMethod is the method of a hidden route that hides its path for every method.
const AnyMethod = "*"

// addHidden adds a route that no request may reach. Hidden routes have trees of their own,
// so that no other route can take their place in a match.
func (c *Catalog) addHidden(route *Route) {
	if c.hiddenTrees == nil {
		c.hiddenTrees = map[string]*tree{}
	}
	method := strings.ToUpper(route.Method)
	c.hiddenTrees[method] = cmp.Or(c.hiddenTrees[method], &tree{})
	leaf := c.hiddenTrees[method].insert(route.template)
	if leaf.route == nil || leaf.route.name != route.name {
		c.Hidden = append(c.Hidden, route)
	}
	leaf.route = route
}

// findHidden returns a hidden route that matches the segments in any letter case, and that accept accepts.
// A hidden GET route also hides HEAD, because servers answer HEAD with the handler of GET.
func (c *Catalog) findHidden(method string, segments []string, accept func(*Route) bool) *Route {
	method = strings.ToUpper(method)
	found := cmp.Or(
		c.hiddenTrees[method].search(segments, true, accept),
		c.hiddenTrees[AnyMethod].search(segments, true, accept),
	)
	if found == nil && method == http.MethodHead {
		return c.hiddenTrees[http.MethodGet].search(segments, true, accept)
	}
	return found
}

// hides reports whether any reading of a path could reach a hidden route.
// route is the visible route of the first reading, or nil.
func (c *Catalog) hides(method string, readings [][]string, route *Route) bool {
	if len(c.Hidden) == 0 {
		return false
	}
	for _, reading := range readings {
		// Many routers ignore a trailing slash, so both spellings are tried.
		bare := withoutTrailingSlash(reading)
		visible := route
		if !slices.Equal(bare, withoutTrailingSlash(readings[0])) {
			visible = c.find(method, reading, false)
		}
		wins := func(hidden *Route) bool { return visible == nil || !visible.isExceptionTo(hidden) }
		if c.findHidden(method, bare, wins) != nil || c.findHidden(method, withTrailingSlash(bare), wins) != nil {
			return true
		}
	}
	return false
}

// isExceptionTo reports whether r keeps the requests that a hidden route also matches. That is so if r is
// the narrower route, as /users/me is beside /users/{id}. If each route has fixed text where the other has a
// parameter, the upstream could choose either route, so the hidden route wins.
func (r *Route) isExceptionTo(hidden *Route) bool {
	if r.template.matchesSameAs(hidden.template) {
		return hidden.Method == AnyMethod // The settings made an exception for this method.
	}
	isNarrower := false
	for i := range max(len(r.template), len(hidden.template)) {
		own, other := r.template.kindAt(i), hidden.template.kindAt(i)
		hiddenHasText := i < len(hidden.template) && other <= mixedSegment
		if other < own && (hiddenHasText || !isNarrower) {
			return false
		}
		isNarrower = isNarrower || own < other
	}
	return true
}

// hasHiddenTwin reports whether a hidden route takes every request of the route.
func (c *Catalog) hasHiddenTwin(route *Route) bool {
	isTwin := func(hidden *Route) bool {
		return hidden.Method != AnyMethod && hidden.template.matchesSameAs(route.template)
	}
	return c.findHidden(route.Method, route.template.shapes(), isTwin) != nil
}

// unhiddenInternalWarning names the operations that the description marks as internal and customers can call.
func (c *Catalog) unhiddenInternalWarning() string {
	var names []string
	for _, route := range c.Routes {
		if route.internal {
			names = append(names, route.name)
		}
	}
	if len(names) == 0 {
		return ""
	}
	return "customers can call operations that the description marks x-internal: " + ListOf(names) +
		"; give each hidden: true in routes, or hidden: false if it is meant for customers"
}
