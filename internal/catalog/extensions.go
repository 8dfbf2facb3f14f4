package catalog

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"go.yaml.in/yaml/v4"

	"keyward/models"
)

const extensionPrefix = "x-keyward-"

// extension applies the value of one x-keyward- extension to a route.
type extension func(route *Route, value node) error

var extensions = map[string]extension{
	"public":      setAccess(Public),
	"hidden":      setHidden,
	"scopes":      setScopes,
	"cost":        setCost,
	"reserve":     setReserve,
	"usage":       setUsage,
	"rate-limit":  setRateLimit,
	"idempotency": setIdempotency,
	"sunset":      setSunset,
}

// builtinExtensions are allowed only in the description of Keyward's own API.
var builtinExtensions = map[string]extension{
	"session":    setAccess(SessionOnly),
	"personal":   setAccess(Personal),
	"own-user":   setAccess(OwnUser),
	"free":       setAccess(Free),
	"service":    setAccess(Service),
	"admin":      setAccess(Admin),
	"owner-only": setOwnerOnly,
}

func setScopes(route *Route, value node) error {
	scopes := models.SplitScopes(value.texts()...)
	if value.is(yaml.MappingNode) || len(scopes) < len(value.items()) || !value.exists() {
		return errors.New("must be a list of scopes; [] lets any key in")
	}
	route.Scopes = [][]string{scopes}
	return nil
}

func setRateLimit(route *Route, value node) error {
	calls, ok := models.ParseCount(value.text())
	route.PerMinute = models.Limit(calls)
	if !ok || calls < 1 || route.PerMinute > models.MaxPerMinute {
		return errors.New("must be a whole number of calls a minute, from 1")
	}
	return nil
}

func setIdempotency(route *Route, value node) error {
	route.NeedsIdempotencyKey = strings.EqualFold(value.text(), "required")
	if !route.NeedsIdempotencyKey && !strings.EqualFold(value.text(), "optional") {
		return errors.New("must be required or optional")
	}
	return nil
}

func setSunset(route *Route, value node) error {
	at, _, ok := models.ParseTime(value.text(), time.UTC)
	switch {
	case !ok:
		return errors.New("must be a date such as 2030-01-31")
	case route.Retirement == nil:
		return errors.New("needs deprecated: true on the operation")
	}
	route.Retirement.Sunset = at.Truncate(models.Day)
	return nil
}

func parseSwitch(text string) (isOn bool, err error) {
	isOn = strings.EqualFold(text, "true")
	if !isOn && !strings.EqualFold(text, "false") {
		return false, errors.New("must be true or false")
	}
	return isOn, nil
}

func setHidden(route *Route, value node) error {
	isHidden, err := parseSwitch(value.text())
	if err == nil {
		route.setHidden(isHidden)
	}
	return err
}

func setOwnerOnly(route *Route, value node) error {
	route.OwnerOnly = value.isTrue()
	return nil
}

func setAccess(access Access) extension {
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

func isExtension(key node) bool { return strings.HasPrefix(normalizedName(key), extensionPrefix) }

func normalizedName(key node) string {
	return strings.ToLower(strings.ReplaceAll(key.text(), "_", "-"))
}

// readRules applies a route's extensions. It refuses an unknown extension, because a mistyped
// name would leave the route more open or cheaper than intended.
// A later holder overrides an earlier one, as an operation overrides its path.
func (l *loader) readRules(route *Route, holders []node) {
	for _, holder := range holders {
		if internal := holder.get("x-internal"); internal.exists() {
			route.internal = internal.isTrue()
		}
	}
	for _, holder := range holders {
		seen := map[string]bool{}
		for key, value := range holder.pairs() {
			name := strings.TrimPrefix(normalizedName(key), extensionPrefix)
			if !isExtension(key) || seen[name] {
				continue
			}
			seen[name] = true
			apply := extensions[name]
			if apply == nil && l.builtin {
				apply = builtinExtensions[name]
			}
			if apply == nil {
				known := models.Alternatives(slices.Sorted(maps.Keys(extensions)))
				l.reject(key.errorf("there is no %s; after %s comes %s", key.text(), extensionPrefix, known))
			} else if err := apply(route, value); err != nil {
				l.reject(key.errorf("%s %s: %s %v", route.Method, route.Path, key.text(), err))
			}
		}
		route.dropReplacedPrice(priceFields{cost: seen["cost"], reserve: seen["reserve"], usage: seen["usage"]})
	}
}

// withReferences returns the target of a node's $ref, and then each node that refers to it, ending with n.
// An extension beside a $ref must count, or a route could be more open than the description says.
func withReferences(n node) (chain []node) {
	for n.exists() && len(chain) < maxReferences {
		chain = append(chain, n)
		reference := n.get("$ref")
		if reference.text() == "" {
			break
		}
		n, _ = targetOf(reference) // The caller reports a broken reference.
	}
	slices.Reverse(chain)
	return chain
}

// place returns the node's file and line, for a message.
func (n node) place() string { return fmt.Sprintf("%s, line %d", n.file.name, n.tree.Line) }
