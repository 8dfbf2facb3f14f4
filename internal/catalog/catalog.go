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
	// Reserve is the credits that a call holds until the response gives its cost. A route with a Reserve has no Cost.
	Reserve int64
	// Usage prices the token counts in the response. It is nil unless the route has a Reserve.
	Usage *models.UsagePrice
	// PerMinute is the route's own rate limit for each key. It is 0 if the route has no limit of its own.
	PerMinute           models.Limit
	NeedsIdempotencyKey bool
	// Retirement is nil unless the description marks the route as deprecated.
	Retirement *models.Retirement
	// Upload is whether the body is a multipart form.
	Upload bool
	// Upstream is whether the operator's own API serves the route, and not Keyward.
	Upstream bool

	name     string
	template template
	// scopeIsDerived is whether the scope comes from the route's tag or path.
	scopeIsDerived bool
	// internal is whether the description has x-internal, and the operator has not said whether to hide the route.
	internal bool

	// The fields below are used only while a catalog is built.

	hidden bool
	// place is the file and line that last set the route's rules.
	place string
	// basePath is the start of Path that comes from the description's server.
	basePath string
	// scopesIfPrivate are the scopes that a public route gets from public: false.
	scopesIfPrivate [][]string
	// source is where the description has the route. It is dropped after loading, to free the description's memory.
	source *source
	// partOf is the described operation that the route is a part of, or nil.
	partOf *Route
	// addedBy is the entry of the settings that added the route, or nil.
	addedBy *entry
}

// Name returns the method and path, which no other route of the catalog has.
func (r *Route) Name() string { return r.name }

// TakesKeys reports whether an API key can call the route.
func (r *Route) TakesKeys() bool { return r.Access == Scoped || r.Access == Free }

// IsOperators reports whether the route takes a service token.
func (r *Route) IsOperators() bool { return r.Access == Service || r.Access == Admin }

// Writes reports whether serving the route changes data or a balance.
func (r *Route) Writes() bool { return !IsSafe(r.Method) || r.IsPaid() }

func (r *Route) hasRulesOf(other *Route) bool {
	return r.Access == other.Access &&
		r.hasPriceOf(other) &&
		r.PerMinute == other.PerMinute &&
		r.NeedsIdempotencyKey == other.NeedsIdempotencyKey &&
		slices.EqualFunc(r.Scopes, other.Scopes, slices.Equal)
}

const methodQuery = "QUERY"

// IsSafe reports whether a method only reads.
func IsSafe(method string) bool {
	return method == http.MethodGet || method == http.MethodHead || method == http.MethodOptions ||
		method == methodQuery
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

// Catalog is an API's routes. It never changes once it is loaded.
type Catalog struct {
	// Routes and Scopes leave out the hidden routes. Scopes is sorted by name.
	Routes    []*Route
	Scopes    []Scope
	Spellings Spellings
	// Hidden lists the routes that get 404. Only the operator may see them.
	Hidden []*Route
	// Warnings describes what is valid in the routes, but is probably a mistake.
	Warnings []string

	Info models.APIInfo

	// loadAgain reads the description once more, with each route's source. It is nil if there is no description.
	loadAgain          func() (*Catalog, node, error)
	trees, hiddenTrees map[string]*tree // by method
	methods            []string
}

// leafOf returns the place of a route in the trees.
func (c *Catalog) leafOf(route *Route) *tree {
	if c.trees == nil {
		c.trees = map[string]*tree{}
	}
	c.trees[route.Method] = cmp.Or(c.trees[route.Method], &tree{})
	return c.trees[route.Method].insert(route.template)
}

// add adds a route. Two routes may match the same requests only if they have the same rules.
func (c *Catalog) add(route *Route) error {
	route.name = route.Method + " " + route.Path
	if err := route.validate(); err != nil {
		return err
	}
	leaf := c.leafOf(route)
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
	needsCaller := r.Scopes != nil || r.IsPaid() || r.PerMinute > 0 || r.NeedsIdempotencyKey
	if r.Access == Public && needsCaller {
		return fmt.Errorf("%s is public, so it has no caller to have a scope, a cost, a reserve, a rate limit "+
			"or an idempotency key; leave those out, or set public: false", r.name)
	}
	scopes := strings.Join(slices.Concat(r.Scopes...), "")
	if strings.ContainsFunc(r.name+scopes, unicode.IsControl) {
		return errors.New("a path or a scope cannot have a control character")
	}
	return r.validatePrice()
}

// finish sorts the routes, and lists their methods and scopes.
func (c *Catalog) finish() *Catalog {
	c.methods = slices.Clone(models.Methods)
	for _, method := range slices.Sorted(maps.Keys(c.trees)) {
		if !slices.Contains(models.Methods, method) {
			c.methods = append(c.methods, method)
		}
	}
	// A method that is not a standard one has the index -1, which is the largest uint and so sorts last.
	place := func(route *Route) uint { return uint(slices.Index(models.Methods, route.Method)) }
	byPathAndMethod := func(a, b *Route) int {
		return cmp.Or(strings.Compare(a.Path, b.Path), cmp.Compare(place(a), place(b)))
	}
	slices.SortStableFunc(c.Routes, byPathAndMethod)
	slices.SortStableFunc(c.Hidden, byPathAndMethod)
	c.Scopes = scopesOf(c.Routes)
	c.Spellings = c.findSpellings()
	return c
}

// HasMethod reports whether a route has the method, in exactly that letter case.
func (c *Catalog) HasMethod(method string) bool { return c.trees[method] != nil }

// Only returns a catalog of the routes for which keep returns true.
func (c *Catalog) Only(keep func(*Route) bool) *Catalog {
	kept := Catalog{Info: c.Info}
	for _, route := range c.Routes {
		if keep(route) {
			_ = kept.add(new(*route)) // This cannot fail, because c has already accepted the route.
		}
	}
	return kept.finish()
}

// With returns the routes and scopes of both catalogs. The result is only for display: it matches no request.
func (c *Catalog) With(other *Catalog) *Catalog {
	merged := &Catalog{Routes: slices.Clone(c.Routes), Hidden: slices.Clone(c.Hidden), Info: c.Info}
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
