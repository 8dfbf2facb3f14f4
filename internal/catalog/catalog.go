// Package catalog turns an OpenAPI description into a list of routes and scopes.
// The guard, the scope picker and the router all read that one list, so they cannot disagree.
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

// Access is the kind of credential that a route requires.
type Access int

// The zero value is Scoped, so a route is never public by accident.
const (
	// Scoped routes take a key that has their scopes, or a session. Their calls count against the account's plan.
	Scoped Access = iota
	// Free routes take any key, token or session, and are not counted against the account's plan.
	Free
	// Personal routes take a session or a personal token, and are not counted either.
	Personal
	// SessionOnly routes manage the account, which no key may do.
	SessionOnly
	// OwnUser routes take any session, even if its account is not usable or its user has no account.
	OwnUser
	// Service routes take any of the operator's service tokens.
	Service
	// Admin routes take only a service token that was created with admin rights.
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
	// Scopes lists alternative sets of scopes. A caller needs all the scopes of any one set.
	Scopes [][]string
	// OwnerOnly means that only an owner may call the route, or hold a key with its scopes.
	OwnerOnly bool
	// Cost is in credits.
	Cost int64
	// PerMinute is the route's own rate limit for each key. It is 0 if the route has no limit of its own.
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
	return r.Access == other.Access &&
		r.Cost == other.Cost &&
		r.PerMinute == other.PerMinute &&
		r.NeedsIdempotencyKey == other.NeedsIdempotencyKey &&
		slices.EqualFunc(r.Scopes, other.Scopes, slices.Equal)
}

// IsSafe reports whether a method only reads.
func IsSafe(method string) bool {
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions
}

// MissingScope returns a scope that the route needs and the caller lacks, or "" if the caller may use the route.
// The scope comes from the alternative with the fewest missing scopes.
func (r *Route) MissingScope(has func(scope string) bool) string {
	var closest string
	var fewestMissing int
	for _, alternative := range r.Scopes {
		var firstMissing string
		var missing int
		for _, scope := range alternative {
			if has(scope) {
				continue
			}
			if missing == 0 {
				firstMissing = scope
			}
			missing++
		}
		if missing == 0 {
			return ""
		}
		if closest == "" || missing < fewestMissing {
			closest = firstMissing
			fewestMissing = missing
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

// add adds a route. Two routes may match the same requests only if they have the same rules.
func (c *Catalog) add(route *Route) error {
	route.name = route.Method + " " + route.Path
	if err := route.validate(); err != nil {
		return err
	}
	if c.trees == nil {
		c.trees = map[string]*tree{}
	}
	c.trees[route.Method] = cmp.Or(c.trees[route.Method], &tree{})
	leaf, err := c.trees[route.Method].insert(route.Path)
	if err != nil {
		return err
	}
	switch {
	case leaf.route == nil:
		leaf.route = route
	case !leaf.route.hasRulesOf(route):
		return fmt.Errorf("%s takes the same requests as %s, but has other scopes or limits",
			route.name, leaf.route.name)
	case leaf.route.name == route.name:
		return nil // The route is listed twice.
	}
	c.Routes = append(c.Routes, route)
	return nil
}

func (r *Route) validate() error {
	needsCaller := r.Scopes != nil || r.Cost > 0 || r.PerMinute > 0 || r.NeedsIdempotencyKey
	if r.Access == Public && needsCaller {
		return fmt.Errorf(
			"%s is public, so it has no caller to have a scope, a cost, a rate limit or an idempotency key", r.name)
	}
	scopes := strings.Join(slices.Concat(r.Scopes...), "")
	if strings.ContainsFunc(r.name+scopes, unicode.IsControl) {
		return errors.New("a path or a scope cannot have a control character")
	}
	return nil
}

// finish sorts the routes and lists their scopes.
func (c *Catalog) finish() *Catalog {
	slices.SortStableFunc(c.Routes, func(a, b *Route) int {
		byMethod := slices.Index(models.Methods, a.Method) - slices.Index(models.Methods, b.Method)
		return cmp.Or(strings.Compare(a.Path, b.Path), byMethod)
	})
	byName := map[string][]*Route{}
	for _, route := range c.Routes {
		scopes := slices.Concat(route.Scopes...)
		slices.Sort(scopes)
		for _, name := range slices.Compact(scopes) {
			byName[name] = append(byName[name], route)
		}
	}
	for _, name := range slices.Sorted(maps.Keys(byName)) {
		c.Scopes = append(c.Scopes, Scope{Name: name, Routes: byName[name]})
	}
	return c
}

// Only returns a catalog of the routes for which keep returns true.
func (c *Catalog) Only(keep func(*Route) bool) *Catalog {
	var kept Catalog
	for _, route := range c.Routes {
		if keep(route) {
			_ = kept.add(new(*route)) // This cannot fail, because c has already accepted the route.
		}
	}
	return kept.finish()
}

// With returns the routes and scopes of both catalogs. The result is only for display: it matches no request.
func (c *Catalog) With(other *Catalog) *Catalog {
	merged := &Catalog{Routes: slices.Clone(c.Routes)}
	for _, route := range other.Routes {
		if c.Find(route.Method, route.Path) == nil {
			merged.Routes = append(merged.Routes, route)
		}
	}
	return merged.finish()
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
