package catalog

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"keyward/internal/platform/config"
	"keyward/models"
)

const shopPaths = `paths:
  /health: {get: {x-keyward-public: true, tags: [Status]}}
  /orders: {get: {}, post: {x-keyward-cost: 5, x-keyward-rate-limit: 9}}
  /orders/{order_id}: {get: {security: [{oauth: [view]}], x-keyward-cost: 2}, delete: {}}
  /orders/{order_id}/secrets: {get: {x-keyward-scopes: [root]}}
  /orders/{order_id}/{section}: {get: {}}
  /orders/latest: {get: {}}
  /admin/users: {get: {}, head: {}, post: {}}
  /admin/status: {get: {}}
  /files/{name}: {get: {}}
  /reports/{name}.csv: {get: {x-keyward-scopes: [export], x-keyward-cost: 4}}
`

// entries reads the routes setting, with one entry on each line from line 3.
func entries(t *testing.T, hasDescription bool, lines ...string) []config.Route {
	t.Helper()
	text := "openapi:\nroutes:\n- " + strings.Join(lines, "\n- ")
	if hasDescription {
		text = strings.Replace(text, "openapi:", "openapi: api.yaml", 1)
	}
	path := filepath.Join(t.TempDir(), "keyward.yaml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	settings, err := config.Load(config.Settings{Storage: config.Storage{Config: config.Path(path)}}, nil)
	if err != nil {
		t.Fatal(err)
	}
	return settings.Routes
}

func overridden(t *testing.T, description string, lines ...string) (*Catalog, error) {
	t.Helper()
	return load("api.yaml", []byte(header+description), false, entries(t, true, lines...)...)
}

// outcome returns the rules that a request gets, or the status that refuses it.
func outcome(catalog *Catalog, request string) string {
	method, target, _ := strings.Cut(request, " ")
	route, err := catalog.MatchRequest(method, target, nil)
	if problem, ok := errors.AsType[*models.Error](err); ok {
		return strings.TrimSpace(fmt.Sprint(problem.Code.Status(), " ", problem.Allow))
	}
	if route.Access == Public {
		return "public"
	}
	return fmt.Sprintf("%v cost %d limit %d", route.Scopes, route.Cost, route.PerMinute)
}

func wantOutcomes(t *testing.T, catalog *Catalog, err error, want map[string]string) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	for request, want := range want {
		if got := outcome(catalog, request); got != want {
			t.Errorf("%s gets %s, want %s", request, got, want)
		}
	}
}

func TestOverrides(t *testing.T) {
	for name, test := range map[string]struct {
		entries []string
		want    map[string]string
	}{
		"only the named field changes": {
			[]string{"{method: POST, path: /orders, cost: 0}", "{method: GET, path: '/orders/:id', rate_limit: 3}"},
			map[string]string{
				"POST /orders":     "[[orders:write]] cost 0 limit 9",
				"GET /orders/7":    "[[view]] cost 2 limit 3",
				"DELETE /orders/7": "[[orders:write]] cost 0 limit 0",
			},
		},
		"public changes both ways": {
			[]string{"{path: /health, public: false}", "{method: POST, path: /orders, public: true}"},
			map[string]string{"GET /health": "[[Status:read]] cost 0 limit 0", "POST /orders": "public"},
		},
		"an addition": {
			[]string{"{method: [GET, PUT], path: /orders, cost: 1}", "{method: GET, path: /docs/*, public: true}"},
			map[string]string{"PUT /orders": "[[orders:write]] cost 1 limit 0", "GET /docs/a/b": "public"},
		},
		"a star opens no other path or method": {
			[]string{"{method: [GET, HEAD, PUT], path: /admin/*, scopes: [staff]}"},
			map[string]string{
				"GET /admin/users":  "[[staff]] cost 0 limit 0",
				"POST /admin/users": "[[admin:write]] cost 0 limit 0",
				"PUT /admin/users":  "405 GET, HEAD, POST",
				"GET /admin/other":  "404",
				"HEAD /admin/other": "404",
			},
		},
		"the narrower entry wins in any order": {
			[]string{"{path: /orders/latest, cost: 3}", "{path: /orders/*, cost: 2}", "{path: /*, cost: 1}"},
			map[string]string{
				"GET /orders/latest": "[[orders:read]] cost 3 limit 0",
				"DELETE /orders/7":   "[[orders:write]] cost 2 limit 0",
				"GET /orders":        "[[orders:read]] cost 1 limit 0",
				"GET /health":        "public",
			},
		},
		"a part of an operation keeps the other rules": {
			[]string{
				"{method: GET, path: /orders/demo, cost: 0}",
				"{method: GET, path: /orders/big/*, cost: 7}",
				"{method: GET, path: '/orders/mine/{x}', cost: 1}",
				"{method: HEAD, path: '/orders/{id}', cost: 0}",
			},
			map[string]string{
				"GET /orders/demo":         "[[view]] cost 0 limit 0",
				"GET /orders/7":            "[[view]] cost 2 limit 0",
				"HEAD /orders/7":           "[[view]] cost 0 limit 0",
				"HEAD /orders/latest":      "[[orders:read]] cost 0 limit 0",
				"GET /orders/big/secrets":  "[[root]] cost 7 limit 0",
				"GET /orders/big/a/b":      "404",
				"GET /orders/mine/notes":   "[[orders:read]] cost 1 limit 0",
				"GET /orders/mine/secrets": "[[root]] cost 0 limit 0",
			},
		},
		"a part of a mixed segment keeps the other rules": {
			[]string{"{method: GET, path: /reports/all.csv, rate_limit: 1}"},
			map[string]string{
				"GET /reports/all.csv": "[[export]] cost 4 limit 1",
				"GET /reports/may.csv": "[[export]] cost 4 limit 0",
			},
		},
		"an added wide route takes no described request": {
			[]string{"{method: GET, path: '/orders/7/{rest...}', scopes: []}"},
			map[string]string{
				"GET /orders/7/secrets": "[[root]] cost 0 limit 0",
				"GET /orders/7/a/b":     "[[]] cost 0 limit 0",
			},
		},
		"a parameter spans slashes": {
			[]string{"{path: '/files/{p:path}'}", "{path: /files/private/*, scopes: [root]}"},
			map[string]string{
				"GET /files/a/b.txt":       "[[files:read]] cost 0 limit 0",
				"GET /files/private/a/b":   "[[root]] cost 0 limit 0",
				"GET /files/private%2Fa":   "400",
				"GET /files/a/../../admin": "400",
			},
		},
		"a star does not make a parameter span slashes": {
			[]string{"{path: /files/*, cost: 1}"},
			map[string]string{"GET /files/a": "[[files:read]] cost 1 limit 0", "GET /files/a/b": "404"},
		},
		"everything is hidden but a list": {
			[]string{"{path: '/files/{n}', hidden: false}", "{path: /*, hidden: true}"},
			map[string]string{"GET /files/a%2Fb": "[[files:read]] cost 0 limit 0", "GET /health": "404"},
		},
		"one method is hidden": {
			[]string{"{method: DELETE, path: '/orders/{id}', hidden: true}"},
			map[string]string{"DELETE /orders/7": "404", "PUT /orders/7": "405 GET, HEAD"},
		},
		"a narrower route stays beside a hidden one": {
			[]string{"{path: '/orders/{id}', hidden: true}"},
			map[string]string{
				"GET /orders/latest":    "[[orders:read]] cost 0 limit 0",
				"GET /orders/LATEST":    "404",
				"DELETE /orders/latest": "404",
				"GET /orders/7":         "404",
			},
		},
		"an override does not unhide": {
			[]string{
				"{path: /admin/*, hidden: true}",
				"{path: /admin/users, cost: 1}",
				"{method: GET, path: /admin/added}",
				"{path: /admin/status, hidden: false}",
			},
			map[string]string{
				"GET /admin/users":  "404",
				"GET /admin/added":  "404",
				"GET /admin/status": "[[admin:read]] cost 0 limit 0",
			},
		},
	} {
		t.Run(name, func(t *testing.T) {
			catalog, err := overridden(t, shopPaths, test.entries...)
			wantOutcomes(t, catalog, err, test.want)
		})
	}
}

func TestNoSpellingReachesAHiddenRoute(t *testing.T) {
	const wide = "{method: [GET, HEAD, POST], path: '/{rest...}', scopes: []}"
	const narrow = "{method: GET, path: '/orders/7/{rest...}', scopes: []}"
	hiding := []string{
		wide, narrow,
		"{method: GET, path: /admin/users, hidden: true}",
		"{method: GET, path: '/orders/{id}/secrets', hidden: true}",
		"{path: /debug/*, hidden: true}",
		"{path: /metrics/, hidden: true}",
	}
	want := map[string]string{"GET /other": "[[]] cost 0 limit 0", "GET /admin/users2": "[[]] cost 0 limit 0"}
	for _, path := range []string{
		"/admin/users", "/admin/users/", "/ADMIN/Users", "/%61dmin/users", "/admin%2Fusers", "/admin%252Fusers",
		"/admin%5Cusers", "/admin;a/users;b", "/admin/users%3Fa", "/admin/users%23", "/admin/users%20",
		"/%EF%BD%81dmin/users", "/admin/users%2F", "/orders/7/secrets", "/orders/8%2Fsecrets", "/orders/7/SECRETS/",
		"/debug", "/debug/", "/debug/a/b", "/metrics", "/metrics/",
	} {
		want["GET "+path] = "404"
		want["HEAD "+path] = "404"
	}
	want["PUT /debug/a"] = "404"
	want["PUT /admin/users"] = "405 POST"
	want["POST /admin/users?_method=GET"] = "400"
	want["POST /admin/users?.method=GET"] = "400"

	described, err := overridden(t, shopPaths, hiding...)
	wantOutcomes(t, described, err, want)
	if slices.Contains(described.ScopeNames(), "root") {
		t.Error("a hidden route's scope is offered")
	}
	listed, err := Listed(entries(t, false, hiding...))
	wantOutcomes(t, listed, err, want)
}

func TestHiddenExtension(t *testing.T) {
	catalog, err := loadText(header + `paths:
  /a: {x-keyward-hidden: true, get: {}, put: {x-keyward-hidden: false}}
  /b: {$ref: '#/components/pathItems/shared', x-keyward-hidden: true}
  /c: {$ref: '#/components/pathItems/shared'}
  /items/: {get: {}}
  /{page+}: {get: {x-keyward-hidden: true}}
components: {pathItems: {shared: {get: {}}}}
`)
	wantOutcomes(t, catalog, err, map[string]string{
		"GET /a":      "404",
		"PUT /a":      "[[a:write]] cost 0 limit 0",
		"GET /b":      "404",
		"GET /c":      "[[c:read]] cost 0 limit 0",
		"GET /items/": "[[items:read]] cost 0 limit 0",
	})
}

func TestTheSlashHintNamesOnlyVisibleRoutes(t *testing.T) {
	catalog, err := loadText(header + `paths:
  /orders: {get: {}}
  /items/: {get: {}}
  /secret: {get: {x-keyward-hidden: true}}
  /vault/: {get: {x-keyward-hidden: true}}
`)
	if err != nil {
		t.Fatal(err)
	}
	for path, hint := range map[string]string{
		"/orders/": " Remove the trailing slash: the route is " + models.Quote("/orders") + ".",
		"/items":   " Add a trailing slash: the route is " + models.Quote("/items/") + ".",
		"/secret/": "", "/secret": "", "/vault": "", "/": "",
	} {
		if _, err := catalog.Match("GET", path); err.Error() != models.NothingAt(path).Error()+hint {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestMistakesInOverrides(t *testing.T) {
	const description = "servers: [{url: /v1}]\n" + shopPaths
	for entry, want := range map[string]string{
		"{path: /admin/*, hidden: true}":            "line 3: routes[0]: the description has no /admin/*, but it has",
		"{path: /v1/Orders/, cost: 1}":              "but it has GET /v1/orders;",
		"{path: /v1/nothing, cost: 1}":              "to add a route, give it a method",
		"{method: GTE, path: /v1/orders}":           "or a method of the description",
		"{path: /v1/health, scopes: [a]}":           "set public: false",
		"{path: '/v1/orders/{id:path}/secrets'}":    "only the last parameter",
		"{path: /*, hidden: true}":                  "every route is hidden",
		"{path: /v1/orders, public: true, cost: 1}": "is public",
	} {
		if _, err := overridden(t, description, entry); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("%s: got %v, want %q", entry, err, want)
		}
	}
	for entry, want := range map[string]string{
		"{method: GET, path: /orders, cost: 1}": "this entry adds a route",
		"{path: /v1/amdin/*, hidden: true}":     "hides nothing",
	} {
		catalog, err := overridden(t, description, entry)
		if err != nil {
			t.Fatal(err)
		}
		if !strings.Contains(fmt.Sprint(catalog.Warnings), want) {
			t.Errorf("%s: got %q, want %q", entry, catalog.Warnings, want)
		}
	}
}

func TestAnOverrideSettlesAConflictInTheDescription(t *testing.T) {
	const description = "paths:\n  /v1/{book}: {get: {tags: [books]}}\n  /v1/{shelf}: {get: {tags: [shelves]}}\n"
	catalog, err := overridden(t, description, "{path: '/v1/{name}', scopes: [library]}")
	wantOutcomes(t, catalog, err, map[string]string{"GET /v1/a": "[[library]] cost 0 limit 0"})
}

func TestInternalOperationsAreReportedUntilDecided(t *testing.T) {
	catalog, err := overridden(t, `paths:
  /a: {x-internal: true, get: {}, put: {x-internal: false}}
  /b: {get: {x-internal: true}, put: {x-internal: true}, post: {x-internal: true, x-keyward-hidden: true}}
`, "{method: GET, path: /b, hidden: true}", "{method: PUT, path: /b, hidden: false}")
	if err != nil {
		t.Fatal(err)
	}
	if len(catalog.Warnings) != 1 || !strings.Contains(catalog.Warnings[0], "x-internal: GET /a;") {
		t.Errorf("got %q", catalog.Warnings)
	}
}

func TestOpenAPI32Methods(t *testing.T) {
	catalog, err := overridden(t, `paths:
  /items:
    query: {}
    additionalOperations: {PURGE: {x-keyward-cost: 1}, Copy: {}, LINK: {}, post: {}, CONNECT: {}}
`, "{method: copy, path: /items, cost: 3}", "{method: LINK, path: /items, hidden: true}")
	wantOutcomes(t, catalog, err, map[string]string{
		"QUERY /items": "[[items:read]] cost 0 limit 0",
		"PURGE /items": "[[items:write]] cost 1 limit 0",
		"Copy /items":  "[[items:write]] cost 3 limit 0",
		"LINK /items":  "404",
		"GET /items":   "405 POST, QUERY, Copy, PURGE",
	})
	if !strings.Contains(fmt.Sprint(catalog.Warnings), "CONNECT is left out") {
		t.Errorf("got %q", catalog.Warnings)
	}
	_, err = loadText(header + "paths: {/a: {additionalOperations: {'A B': {}}}}")
	if !strings.Contains(fmt.Sprint(err), "is not a method") {
		t.Errorf("got %v", err)
	}
}

func TestOnlyADerivedScopeWithOneSpellingMatchesInAnyCase(t *testing.T) {
	catalog, err := loadText(header + `paths:
  /items: {get: {tags: [Items]}}
  /written: {get: {x-keyward-scopes: [Written]}}
  /pets: {get: {}}
  /v2/pets: {get: {tags: [Pets]}}
  /admin: {get: {x-keyward-hidden: true}}
  /v2/admin: {get: {tags: [Admin]}}
`)
	if err != nil {
		t.Fatal(err)
	}
	for scope, want := range map[string]bool{
		"Items:read": true, "Written": false, "Pets:read": false, "Admin:read": false,
	} {
		if got := catalog.Spellings.Holds([]string{strings.ToLower(scope)}, scope); got != want {
			t.Errorf("the lower-case spelling of %s matches: %t", scope, got)
		}
	}
}
