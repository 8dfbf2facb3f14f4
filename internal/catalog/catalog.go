// Package catalog turns an OpenAPI description into the list of routes and
// scopes that the guard, the scope picker and the router all read, so that they cannot disagree.
package catalog

import (
	"net/http"
	"slices"

	"keyward/models"
)

// Access is the kind of credential that a route wants.
type Access int

// The zero Access is the usual one, and is not public.
const (
	// Scoped routes take a key that has their scopes, or a session. They are the API's business, and are counted.
	Scoped Access = iota
	// Free routes take any key, token or session, and are not counted against the account's plan.
	Free
	// Personal routes take a session or a personal token, and are not counted either.
	Personal
	// SessionOnly routes manage the account, which no key may do.
	SessionOnly
	// OwnUser routes take a session, in whatever state its account is, or with none.
	OwnUser
	// Public routes take anyone.
	Public
)

// Route is one operation of an API.
type Route struct {
	Method string
	// Path is the template from the root, such as /api/v1/listings/{number}.
	Path   string
	Doc    models.Operation
	Access Access
	// Scopes lists alternatives: all the scopes of any one of them open the route.
	Scopes [][]string
	// OwnerOnly keeps the route, and keys with its scopes, from every other role.
	OwnerOnly bool
	// Cost is in credits.
	Cost int64
	// PerMinute is the route's own budget for each key, or 0.
	PerMinute           models.Limit
	NeedsIdempotencyKey bool
	// Upload is whether the body is a multipart form.
	Upload bool

	name string
}

// Name returns the method and path, which no other route of the catalog has.
func (r *Route) Name() string { return r.name }

// TakesKeys reports whether an API key can call the route.
func (r *Route) TakesKeys() bool { return r.Access == Scoped || r.Access == Free }

// Writes reports whether serving the route changes data or a balance.
func (r *Route) Writes() bool { return !IsSafe(r.Method) || r.Cost > 0 }

// IsSafe reports whether a method only reads.
func IsSafe(method string) bool {
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions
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

// OwnerOnly reports whether the scope opens a route that is for owners.
func (s Scope) OwnerOnly() bool {
	return slices.ContainsFunc(s.Routes, func(r *Route) bool { return r.OwnerOnly })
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
