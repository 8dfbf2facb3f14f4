package catalog

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Scope is a permission that a key can have, with the routes that name it.
type Scope struct {
	Name   string
	Routes []*Route
}

// OwnerOnly reports whether the scope opens a route that is for owners.
func (s Scope) OwnerOnly() bool {
	return slices.ContainsFunc(s.Routes, func(r *Route) bool { return r.OwnerOnly })
}

// scopesOf returns the scopes of the routes, sorted by name.
func scopesOf(routes []*Route) (scopes []Scope) {
	byName := map[string][]*Route{}
	for _, route := range routes {
		names := slices.Concat(route.Scopes...)
		slices.Sort(names)
		for _, name := range slices.Compact(names) {
			byName[name] = append(byName[name], route)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		scopes = append(scopes, Scope{Name: name, Routes: byName[name]})
	}
	return scopes
}

// ScopeNames returns the names of all scopes, sorted.
func (c *Catalog) ScopeNames() []string {
	names := make([]string, len(c.Scopes))
	for i, scope := range c.Scopes {
		names[i] = scope.Name
	}
	return names
}

// KeysNeedScope reports whether a key with no scope would be of no use. It is false if
// the API has no scopes, or if one of the operator's routes admits any key.
func (c *Catalog) KeysNeedScope() bool {
	admitsAnyKey := func(route *Route) bool {
		return route.Upstream && route.Access == Scoped && route.MissingScope(func(string) bool { return false }) == ""
	}
	return c.HasScopes() && !slices.ContainsFunc(c.Routes, admitsAnyKey)
}

// Spellings holds the scopes that match in any letter case, under their lower-case names.
//
// A derived scope takes its spelling from a tag or a path, so a new tag can turn items:read into Items:read.
// Keys and plans that have the earlier spelling must keep their meaning. A scope that the operator
// wrote out is always exact, and so is a scope that the API has in two spellings.
type Spellings map[string]string

func (c *Catalog) findSpellings() Spellings {
	written := map[string]int{}
	for _, scope := range scopesOf(slices.Concat(c.Routes, c.Hidden)) {
		written[strings.ToLower(scope.Name)]++
	}
	spellings := Spellings{}
	for _, scope := range c.Scopes {
		isDerived := slices.ContainsFunc(scope.Routes, func(r *Route) bool { return r.scopeIsDerived })
		isBuiltin := slices.ContainsFunc(scope.Routes, func(r *Route) bool { return !r.Upstream })
		if lower := strings.ToLower(scope.Name); isDerived && !isBuiltin && written[lower] == 1 {
			spellings[lower] = scope.Name
		}
	}
	return spellings
}

// Canonical returns the API's spelling of a scope. It returns any other scope unchanged.
func (s Spellings) Canonical(scope string) string {
	if len(s) == 0 {
		return scope
	}
	return cmp.Or(s[strings.ToLower(scope)], scope)
}

// InAnyCase returns the API's spelling of each of the scopes that matches in any letter case.
func (s Spellings) InAnyCase(scopes []string) (spelled []string) {
	for _, scope := range scopes {
		if canonical, ok := s[strings.ToLower(scope)]; ok {
			spelled = append(spelled, canonical)
		}
	}
	return spelled
}

// Index returns the position of a scope in held, in any spelling that matches, or -1.
func (s Spellings) Index(held []string, scope string) int {
	if i := slices.Index(held, scope); i >= 0 {
		return i
	}
	canonical := s.Canonical(scope)
	return slices.IndexFunc(held, func(other string) bool { return s.Canonical(other) == canonical })
}

// Holds reports whether held has the scope, in any spelling that matches.
func (s Spellings) Holds(held []string, scope string) bool { return s.Index(held, scope) >= 0 }

// deriveScope gives the route the scope of a route that names none, such as "pets:read".
// The resource is the route's tag, or else the first fixed segment of path.
func (r *Route) deriveScope(path string) {
	fixedPath := strings.TrimLeft(placeholder.ReplaceAllString(path, ""), "/")
	segment, _, _ := strings.Cut(fixedPath, "/")
	resource := cmp.Or(r.Doc.Tag, strings.Trim(segment, "*"), "api")
	// In a list of scopes, a comma would split this scope in two.
	resource = strings.ReplaceAll(resource, ",", " ")
	resource = strings.Join(strings.Fields(resource), " ")
	action := ":write"
	if IsSafe(r.Method) {
		action = ":read"
	}
	r.Scopes = [][]string{{resource + action}}
	r.scopeIsDerived = r.Upstream
}
