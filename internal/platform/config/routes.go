package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"keyward/models"
)

// Route is one entry of the routes setting. It adds a route, or overrides routes of the OpenAPI description.
// A field that the entry does not name is nil or empty, so an override can also set 0 or false.
type Route struct {
	// Method is empty if the entry is for every method.
	Method      []Method           `yaml:"method"`
	Path        Template           `yaml:"path"`
	Summary     string             `yaml:"summary"`
	Scopes      []string           `yaml:"scopes"`
	AnyScope    []string           `yaml:"any_scope"`
	Cost        *Count             `yaml:"cost"`
	Reserve     *Count             `yaml:"reserve"`
	Usage       *models.UsagePrice `yaml:"usage"`
	RateLimit   *Count             `yaml:"rate_limit"`
	Idempotency Idempotency        `yaml:"idempotency"`
	Public      *bool              `yaml:"public"`
	Hidden      *bool              `yaml:"hidden"`
	// Place is the entry's file and line, for messages.
	Place string `yaml:"-"`
}

// Hides reports whether the entry has hidden: true.
func (r Route) Hides() bool { return r.Hidden != nil && *r.Hidden }

// Alternatives returns the sets of scopes that open the route, or nil if it names none.
func (r Route) Alternatives() (alternatives [][]string) {
	if r.Scopes != nil {
		return [][]string{models.SplitScopes(r.Scopes...)}
	}
	for _, scope := range models.SplitScopes(r.AnyScope...) {
		alternatives = append(alternatives, []string{scope})
	}
	return alternatives
}

func (r Route) check(name string, hasDescription bool, reject func(name string, problem error)) {
	needsMethod := !hasDescription && !r.Hides()
	costTooHigh := r.Cost != nil && *r.Cost > models.MaxCost
	limitTooHigh := r.RateLimit != nil && models.Limit(*r.RateLimit) > models.MaxPerMinute
	switch {
	case needsMethod && (r.Path == "" || len(r.Method) == 0):
		reject(name, errors.New("needs a method and a path"))
	case r.Path == "":
		reject(name, errors.New("needs a path"))
	case r.Method != nil && len(r.Method) == 0:
		reject(name, errors.New("has an empty list of methods; for every method, leave method out"))
	case r.Scopes != nil && r.AnyScope != nil:
		reject(name, errors.New("can have scopes, which are all needed, or any_scope, of which one is enough"))
	case r.AnyScope != nil && len(r.Alternatives()) == 0:
		reject(name, errors.New("any_scope needs a scope"))
	case costTooHigh || limitTooHigh:
		reject(name, fmt.Errorf("a cost or a rate_limit can be at most %s", models.FormatCount(models.MaxCost)))
	case r.Reserve != nil && *r.Reserve > models.MaxCost:
		reject(name, fmt.Errorf("a reserve can be at most %s", models.FormatCount(models.MaxCost)))
	}
	if r.Usage != nil {
		if err := r.Usage.Validate(); err != nil {
			reject(name+".usage", err)
		}
	}
	if hasDescription {
		return // A description can have more methods, so the catalog checks them.
	}
	for i, method := range r.Method {
		if !slices.Contains(models.Methods, string(method)) {
			reject(itemName(name+".method", i),
				fmt.Errorf("%s is not %s", models.Quote(string(method)), models.Alternatives(models.Methods)))
		}
	}
}

// Method is an HTTP method, in upper case.
type Method string

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *Method) UnmarshalText(text []byte) error {
	*m = Method(strings.ToUpper(string(text)))
	return nil
}

// Template is a path with its parameters in braces. It can end in /*, which stands for the rest of the path.
// It also accepts /:id for a parameter, and /** for /*.
type Template string

var (
	colonParameter = regexp.MustCompile(`/:(\w+)`)
	closingStar    = regexp.MustCompile(`/\*\*?$`)
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Template) UnmarshalText(text []byte) error {
	path := colonParameter.ReplaceAllString(string(text), "/{$1}")
	*t = Template(closingStar.ReplaceAllString(path, "/*"))
	beforeStar := closingStar.ReplaceAllString(path, "/")
	if !strings.HasPrefix(path, "/") || strings.ContainsAny(beforeStar, "?#* ") {
		return fmt.Errorf("%s is not a path such as /pets/{id} or /files/*", models.Quote(string(text)))
	}
	return nil
}
