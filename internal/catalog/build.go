package catalog

import (
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"keyward/internal/platform/config"
	"keyward/models"
)

// builder makes a catalog from the operations of a description and the entries of the routes setting.
type builder struct {
	// described is empty if there is no description.
	described []*Route
	// parts are copies of described operations for a narrower path or for HEAD. See addParts.
	parts []*Route
	// added are the routes that only the settings have.
	added   []*Route
	entries []entry

	catalog  Catalog
	problems []error
}

func build(described []*Route, settings []config.Route) (*Catalog, error) {
	b := &builder{described: described}
	for _, setting := range settings {
		b.readEntry(setting)
	}
	slices.SortStableFunc(b.entries, func(x, y entry) int { return slices.Compare(y.breadth(), x.breadth()) })

	b.spanSlashes()
	b.addParts()
	operations := slices.Concat(b.described, b.parts)
	var unmatched []entry
	for _, e := range b.entries {
		if !b.override(e, operations) {
			unmatched = append(unmatched, e)
		}
	}
	b.hideAdditions()
	for _, e := range unmatched {
		b.checkUnmatched(e)
	}
	b.fillCatalog()
	return b.catalog.finish(), errors.Join(b.problems...)
}

func (b *builder) reject(place, format string, args ...any) {
	if len(b.problems) < maxProblems {
		b.problems = append(b.problems, fmt.Errorf("%s: %s", place, fmt.Sprintf(format, args...)))
	}
}

func (b *builder) warn(place, format string, args ...any) {
	b.catalog.Warnings = append(b.catalog.Warnings, place+": "+fmt.Sprintf(format, args...))
}

func (b *builder) readEntry(setting config.Route) {
	e, err := parseEntry(setting)
	if err != nil {
		b.reject(e.Place, "%v", err)
		return
	}
	for _, method := range e.Method {
		hasMethod := func(route *Route) bool { return strings.EqualFold(route.Method, string(method)) }
		if !slices.Contains(models.Methods, string(method)) && !slices.ContainsFunc(b.described, hasMethod) {
			b.reject(e.Place, "%s is not %s, or a method of the description",
				models.Quote(string(method)), strings.Join(models.Methods, ", "))
			return
		}
	}
	for _, segment := range e.template {
		spansTooEarly := segment.kind == parameterSegment && models.TakesRest(strings.Trim(segment.text, "{}"))
		if spansTooEarly && len(b.described) > 0 {
			b.reject(e.Place, "only the last parameter of a path can span slashes; end the path at %s", segment.text)
			return
		}
	}
	b.entries = append(b.entries, e)
}

// spanSlashes lets an operation's last parameter take the rest of the path, if an entry writes it that way.
func (b *builder) spanSlashes() {
	for _, e := range b.entries {
		if e.hasStar || !e.template.takesRest() {
			continue
		}
		for _, route := range b.described {
			if e.hasMethod(route.Method) && e.template.hasShapeOf(route.template) && !route.template.takesRest() {
				route.spanSlashes()
			}
		}
	}
}

func (r *Route) spanSlashes() {
	last := &r.template[len(r.template)-1]
	name := strings.Trim(last.text, "{}")
	for i, parameter := range r.Doc.Parameters {
		if parameter.In == "path" && parameter.Name == name {
			r.Doc.Parameters[i].Name += "..."
		}
	}
	last.kind = restSegment
	last.text = "{" + name + "...}"
	r.Path = r.template.String()
}

// override applies an entry to the operations that it names, and reports whether there were any.
// It adds a route for each of the entry's methods that has no such operation.
func (b *builder) override(e entry, operations []*Route) (matched bool) {
	overridden := map[config.Method]bool{}
	for _, route := range operations {
		if e.appliesTo(route) {
			e.applyTo(route)
			overridden[config.Method(strings.ToUpper(route.Method))] = true
		}
	}
	matched = len(overridden) > 0
	if matched && e.hasStar && !e.Hides() {
		return true // Such an entry opens no other path.
	}
	if e.Hides() && e.isWide() && matched && b.containsEverything(e) {
		return true // No wider route is left for a request to fall through to.
	}
	if len(e.Method) == 0 && e.Hides() {
		b.add(e, AnyMethod)
	}
	for _, method := range e.Method {
		usesGet := method == http.MethodHead && overridden[http.MethodGet]
		if (!overridden[method] && !usesGet) || (e.Hides() && e.isWide()) {
			b.add(e, string(method))
		}
	}
	return matched
}

func (b *builder) containsEverything(e entry) bool {
	hasOtherRoute := slices.ContainsFunc(b.described, func(route *Route) bool { return !e.hasPath(route.template) })
	hasOtherEntry := slices.ContainsFunc(b.entries, func(other entry) bool { return !e.hasPath(other.template) })
	return !hasOtherRoute && !hasOtherEntry
}

// add adds a route that the description does not have.
func (b *builder) add(e entry, method string) {
	route := undescribed(method, e.template.String())
	route.template = e.template
	route.addedBy = &e
	route.deriveScope(route.Path)
	e.applyTo(route)
	b.added = append(b.added, route)
}

// hideAdditions hides the added routes that another entry hides, unless they have hidden: false.
func (b *builder) hideAdditions() {
	for _, e := range b.entries {
		for _, route := range b.added {
			// Hiding /files/{id} must not hide all of /files/*.
			isWhole := e.isWide() || !route.template.takesRest()
			if e.Hides() && route.addedBy.Hidden == nil && e.appliesTo(route) && isWhole {
				route.hidden = true
			}
		}
	}
}

// fillCatalog adds the hidden routes first, because a route with the same requests as one of them is hidden too.
func (b *builder) fillCatalog() {
	routes := slices.Concat(b.described, b.parts, b.added)
	for _, route := range routes {
		route.name = route.Method + " " + route.Path
		if route.hidden {
			b.catalog.addHidden(route)
		}
	}
	for _, route := range routes {
		if route.hidden {
			continue
		}
		if b.catalog.hasHiddenTwin(route) {
			b.catalog.addHidden(route)
		} else if err := b.catalog.add(route); err != nil {
			b.reject(route.place, "%v", err)
		}
	}
	if len(b.catalog.Routes) == 0 && len(b.problems) == 0 {
		b.reject(routes[0].place, "every route is hidden, so the API has no route to call")
	}
	if warning := b.catalog.unhiddenInternalWarning(); warning != "" {
		b.catalog.Warnings = append(b.catalog.Warnings, warning)
	}
}

// ListOf joins names for a message, and leaves out all but the first few.
func ListOf(names []string) string {
	const shown = 10
	if len(names) <= shown {
		return strings.Join(names, ", ")
	}
	return fmt.Sprintf("%s and %d more", strings.Join(names[:shown], ", "), len(names)-shown)
}
