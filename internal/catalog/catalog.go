// Package catalog turns an OpenAPI description into the list of routes and
// scopes that the guard, the scope picker and the router all read, so that they cannot disagree.
package catalog

import "slices"

// Access is the kind of credential that a route wants.
type Access int

// The zero Access is the usual one, and is not public.
const (
	// Scoped routes take a key that has their scopes, or a session.
	Scoped Access = iota
	// SessionOnly routes manage the account, which no key may do.
	SessionOnly
	// Public routes take anyone.
	Public
)

// Route is one operation of an API.
type Route struct {
	Method string
	// Path is the template from the root, such as /api/v1/listings/{number}.
	Path    string
	Summary string
	Access  Access
	// Scopes lists alternatives: all the scopes of any one of them open the route.
	Scopes [][]string
}

// MissingScope returns a scope that the route needs and has says no to, or "" if the route is open.
// It names one from the alternative that is closest to being met.
func (r *Route) MissingScope(has func(scope string) bool) string {
	closest, fewest := "", 0
	for _, alternative := range r.Scopes {
		first, count := "", 0
		for _, scope := range alternative {
			if !has(scope) {
				if count++; count == 1 {
					first = scope
				}
			}
		}
		if count == 0 {
			return ""
		}
		if closest == "" || count < fewest {
			closest, fewest = first, count
		}
	}
	return closest
}

// Scope is a permission that a key can have, with the routes that name it.
type Scope struct {
	Name   string
	Routes []*Route
}

// Catalog is an API's routes. It never changes once it is loaded.
type Catalog struct {
	Routes []*Route
	// Scopes is sorted by name.
	Scopes []Scope
}

// Find returns the route with exactly that method and path template, or nil.
func (c *Catalog) Find(method, path string) *Route {
	i := slices.IndexFunc(c.Routes, func(r *Route) bool { return r.Method == method && r.Path == path })
	if i < 0 {
		return nil
	}
	return c.Routes[i]
}

// ScopeNames returns the names of all scopes, sorted.
func (c *Catalog) ScopeNames() []string {
	names := make([]string, len(c.Scopes))
	for i, scope := range c.Scopes {
		names[i] = scope.Name
	}
	return names
}
