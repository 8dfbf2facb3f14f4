package catalog

import (
	"cmp"
	"slices"
	"strings"

	"keyward/internal/platform/config"
	"keyward/models"
)

// entry is one entry of the routes setting.
type entry struct {
	config.Route
	template template
	// hasStar is whether the path ends in *.
	hasStar bool
}

func parseEntry(setting config.Route) (entry, error) {
	parsed := entry{Route: setting}
	path := string(setting.Path)
	if prefix, hasStar := strings.CutSuffix(path, "*"); hasStar {
		path = prefix + AnyPath
		parsed.hasStar = true
	}
	var err error
	parsed.template, err = parseTemplate(path)
	return parsed, err
}

// isWide reports whether the entry is for every route below its path.
func (e entry) isWide() bool { return e.hasStar || (e.Hides() && e.template.takesRest()) }

func (e entry) hasMethod(method string) bool {
	return len(e.Method) == 0 || slices.Contains(e.Method, config.Method(strings.ToUpper(method)))
}

func (e entry) hasPath(path template) bool {
	if e.isWide() {
		return e.template.contains(path)
	}
	return e.template.hasShapeOf(path)
}

// appliesTo reports whether the entry names the route, or the operation that the route is a part of.
func (e entry) appliesTo(route *Route) bool {
	whole := cmp.Or(route.partOf, route)
	hasMethod := e.hasMethod(route.Method) || e.hasMethod(whole.Method)
	return hasMethod && (e.hasPath(route.template) || e.hasPath(whole.template))
}

// breadth orders entries so that a wider entry is applied first, and a narrower entry has the last word.
func (e entry) breadth() []int {
	var wide, anyMethod, literals int
	if e.isWide() {
		wide = 1
	}
	if len(e.Method) == 0 {
		anyMethod = 1
	}
	for _, segment := range e.template {
		if segment.kind == literalSegment {
			literals++
		}
	}
	return []int{wide, -len(e.template), -literals, anyMethod}
}

// applyTo changes the fields of the route that the entry names.
func (e entry) applyTo(route *Route) {
	route.place = e.Place
	route.Doc.Summary = cmp.Or(e.Summary, route.Doc.Summary)
	if e.Hidden != nil {
		route.setHidden(*e.Hidden)
	}
	if e.Public != nil {
		route.setPublic(*e.Public)
	}
	if scopes := e.Alternatives(); scopes != nil {
		route.Scopes = scopes
		route.scopeIsDerived = false
	}
	if route.Access == Public && route.addedBy == nil && e.hasStar && e.Public == nil {
		return // A price or a limit for a whole group of routes leaves out those that have no caller.
	}
	if e.Cost != nil {
		route.Cost = int64(*e.Cost)
	}
	if e.Reserve != nil {
		route.Reserve = int64(*e.Reserve)
	}
	route.Usage = cmp.Or(e.Usage, route.Usage)
	route.dropReplacedPrice(priceFields{cost: e.Cost != nil, reserve: e.Reserve != nil, usage: e.Usage != nil})
	if e.RateLimit != nil {
		route.PerMinute = models.Limit(*e.RateLimit)
	}
	if e.Idempotency != "" {
		route.NeedsIdempotencyKey = e.Idempotency == "required"
	}
}

// setPublic makes a route public, which drops the rules that need a caller, or makes it need a key again.
func (r *Route) setPublic(public bool) {
	if r.Scopes != nil {
		r.scopesIfPrivate = r.Scopes
	}
	if !public {
		r.Access = Scoped
		r.Scopes = r.scopesIfPrivate
		return
	}
	r.Access = Public
	r.Scopes = nil
	r.Cost = 0
	r.Reserve = 0
	r.Usage = nil
	r.PerMinute = 0
	r.NeedsIdempotencyKey = false
}

// setHidden also settles an x-internal operation, because the operator has now decided about it.
func (r *Route) setHidden(hidden bool) {
	r.hidden = hidden
	r.internal = false
}
