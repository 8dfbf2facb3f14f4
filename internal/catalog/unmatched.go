package catalog

import (
	"slices"
	"strings"
)

// checkUnmatched looks for a mistake in an entry that names no described operation.
func (b *builder) checkUnmatched(e entry) {
	similar := b.similarOperation(e)
	const didYouMean = "the description has no %s, but it has %s %s; write the path as keyward check lists it"
	switch {
	case similar != nil && (e.Hides() || len(e.Method) == 0):
		b.reject(e.Place, didYouMean, e.Path, similar.Method, similar.Path)
	case similar != nil:
		b.warn(e.Place, "this entry adds a route, because "+didYouMean, e.Path, similar.Method, similar.Path)
	case !e.Hides() && len(e.Method) == 0:
		b.reject(e.Place, "the description has no %s; to add a route, give it a method", e.Path)
	case e.Hides() && !b.overlapsAddition(e):
		b.warn(e.Place, "no route matches %s, so this entry hides nothing", e.Path)
	}
}

// similarOperation returns a visible operation that the entry would name if its path had
// the description's base path, letter case and trailing slash. It returns nil if there is none.
func (b *builder) similarOperation(e entry) *Route {
	loosely := func(path string) template {
		// The path is valid, because it is a part of a valid path.
		parsed, _ := parseTemplate(strings.ToLower(strings.TrimSuffix(path, "/")))
		return parsed
	}
	e.template = loosely(e.template.String())
	for _, route := range b.described {
		if route.hidden || !e.hasMethod(route.Method) {
			continue
		}
		if e.hasPath(loosely(route.Path)) || e.hasPath(loosely(strings.TrimPrefix(route.Path, route.basePath))) {
			return route
		}
	}
	return nil
}

func (b *builder) overlapsAddition(e entry) bool {
	return slices.ContainsFunc(b.added, func(route *Route) bool {
		return !route.addedBy.Hides() && e.hasMethod(route.Method) && route.template.intersect(e.template) != nil
	})
}
