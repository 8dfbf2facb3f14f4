package catalog

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"keyward/models"
)

const extensionPrefix = "x-keyward-"

// extension puts what a description says to Keyward into a route.
type extension func(route *Route, value node) error

var extensions = map[string]extension{
	"public": grants(Public),
	"scopes": func(route *Route, value node) error {
		scopes := models.SplitScopes(value.texts()...)
		if value.is(yaml.MappingNode) || len(scopes) < len(value.items()) || !value.exists() {
			return errors.New("must be a list of scopes; [] lets any key in")
		}
		route.Scopes = [][]string{scopes}
		return nil
	},
	"cost": func(route *Route, value node) error {
		cost, ok := models.ParseCount(value.text())
		route.Cost = cost
		if !ok || cost > models.MaxCost {
			return errors.New("must be a whole number of credits, from 0 to " + models.FormatCount(models.MaxCost))
		}
		return nil
	},
	"rate-limit": func(route *Route, value node) error {
		calls, ok := models.ParseCount(value.text())
		if route.PerMinute = models.Limit(calls); !ok || calls < 1 || route.PerMinute > models.MaxPerMinute {
			return errors.New("must be a whole number of calls a minute, from 1")
		}
		return nil
	},
	"idempotency": func(route *Route, value node) error {
		if route.NeedsIdempotencyKey = strings.EqualFold(value.text(), "required"); !route.NeedsIdempotencyKey && !strings.EqualFold(value.text(), "optional") {
			return errors.New("must be required or optional")
		}
		return nil
	},
}

// builtinExtensions mean nothing for another API.
var builtinExtensions = map[string]extension{
	"session": grants(SessionOnly), "personal": grants(Personal), "own-user": grants(OwnUser), "free": grants(Free),
	"service": grants(Service), "admin": grants(Admin),
	"owner-only": func(route *Route, value node) error {
		route.OwnerOnly = value.isTrue()
		return nil
	},
}

func grants(access Access) extension {
	return func(route *Route, value node) error {
		switch {
		case value.isTrue():
			route.Access = access
		case strings.EqualFold(value.text(), "false"):
			route.Access = Scoped
		default:
			return errors.New("must be true or false")
		}
		return nil
	}
}

func isExtension(key node) bool { return strings.HasPrefix(spelling(key), extensionPrefix) }

func spelling(key node) string { return strings.ToLower(strings.ReplaceAll(key.text(), "_", "-")) }

// readRules refuses an extension that it does not know: mistyped, it would leave a route more open or cheaper than was meant.
func (l *loader) readRules(route *Route, operation, item node) {
	for _, holder := range []node{item, operation} { // the operation has the last word
		seen := map[string]bool{}
		for key, value := range holder.pairs() {
			name := strings.TrimPrefix(spelling(key), extensionPrefix)
			if !isExtension(key) || seen[name] {
				continue
			}
			seen[name] = true
			apply := extensions[name]
			if apply == nil && l.builtin {
				apply = builtinExtensions[name]
			}
			if apply == nil {
				l.reject(key.errorf("there is no %s; after %s comes %s", key.text(), extensionPrefix, models.Alternatives(slices.Sorted(maps.Keys(extensions)))))
			} else if err := apply(route, value); err != nil {
				l.reject(key.errorf("%s %s: %s %v", route.Method, route.Path, key.text(), err))
			}
		}
	}
}
