// Package catalog turns an OpenAPI description into the list of routes and
// scopes that the guard, the scope picker and the router all read, so that they cannot disagree.
package catalog

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strings"
	"unicode"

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
	// Service routes take any of the operator's service tokens, and Admin routes one that was made for them.
	Service
	Admin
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
	// Upstream is whether the operator's own API serves the route, and not Keyward.
	Upstream bool

	name string
}

// Name returns the method and path, which no other route of the catalog has.
func (r *Route) Name() string { return r.name }

// TakesKeys reports whether an API key can call the route.
func (r *Route) TakesKeys() bool { return r.Access == Scoped || r.Access == Free }

// IsOperators reports whether the route takes a service token.
func (r *Route) IsOperators() bool { return r.Access == Service || r.Access == Admin }

// Writes reports whether serving the route changes data or a balance.
func (r *Route) Writes() bool { return !IsSafe(r.Method) || r.Cost > 0 }

func (r *Route) hasRulesOf(other *Route) bool {
	return r.Access == other.Access && r.Cost == other.Cost && r.PerMinute == other.PerMinute && r.NeedsIdempotencyKey == other.NeedsIdempotencyKey &&
		slices.EqualFunc(r.Scopes, other.Scopes, slices.Equal)
}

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

	trees map[string]*tree // by method
}

// add takes a second route with the same requests only if it makes no difference which one a request is given.
func (c *Catalog) add(route *Route) error {
	route.name = route.Method + " " + route.Path
	if route.Access == Public && (route.Scopes != nil || route.Cost > 0 || route.PerMinute > 0 || route.NeedsIdempotencyKey) {
		return fmt.Errorf("%s is public, so it has no caller to have a scope, a cost, a rate limit or an idempotency key", route.name)
	}
	if strings.ContainsFunc(route.name+strings.Join(slices.Concat(route.Scopes...), ""), unicode.IsControl) {
		return errors.New("a path or a scope cannot have a control character")
	}
	if c.trees == nil {
		c.trees = map[string]*tree{}
	}
	c.trees[route.Method] = cmp.Or(c.trees[route.Method], &tree{})
	place, err := c.trees[route.Method].place(route.Path)
	switch {
	case err != nil:
		return err
	case place.route == nil:
		place.route = route
	case !place.route.hasRulesOf(route):
		return fmt.Errorf("%s takes the same requests as %s, but has other scopes or limits", route.name, place.route.name)
	case place.route.name == route.name:
		return nil
	}
	c.Routes = append(c.Routes, route)
	return nil
}

// finish sorts the routes and lists their scopes.
func (c *Catalog) finish() *Catalog {
	slices.SortStableFunc(c.Routes, func(a, b *Route) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), slices.Index(models.Methods, a.Method)-slices.Index(models.Methods, b.Method))
	})
	byName := map[string][]*Route{}
	for _, route := range c.Routes {
		for _, name := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(route.Scopes...)))) {
			byName[name] = append(byName[name], route)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		c.Scopes = append(c.Scopes, Scope{Name: name, Routes: byName[name]})
	}
	return c
}

// Only returns a catalog of the routes that keep says yes to.
func (c *Catalog) Only(keep func(*Route) bool) *Catalog {
	var kept Catalog
	for _, route := range c.Routes {
		if keep(route) {
			_ = kept.add(new(*route)) // they were taken once
		}
	}
	return kept.finish()
}

// With returns the routes and scopes of both catalogs, to show them. It matches no request.
func (c *Catalog) With(other *Catalog) *Catalog {
	return (&Catalog{Routes: slices.Concat(c.Routes, slices.DeleteFunc(slices.Clone(other.Routes), func(r *Route) bool { return c.Find(r.Method, r.Path) != nil }))}).finish()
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
