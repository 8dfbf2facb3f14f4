package e2e

import (
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

// describedAPI is Keyward in front of an upstream that has an OpenAPI description.
type describedAPI struct {
	*server
	upstream *upstream
	file     string
}

func openDescribedAPI(t *testing.T, databaseURL, paths, settings string) *describedAPI {
	t.Helper()
	api := &describedAPI{upstream: newUpstream(t), file: filepath.Join(t.TempDir(), "api.yaml")}
	api.describe(t, paths)
	settings = "upstream: " + api.upstream.URL + "\nopenapi: " + api.file + "\n" + settings
	api.server = start(t, databaseURL, withSettings(t, settings))
	return api
}

func (api *describedAPI) describe(t *testing.T, paths string) {
	t.Helper()
	check(t, os.WriteFile(api.file, []byte("openapi: 3.2.0\npaths:"+paths), 0o600))
}

func TestOverriddenAndHiddenRoutesAtTheGateway(t *testing.T) {
	t.Parallel()
	api := openDescribedAPI(t, "", `
  /orders: {get: {}, query: {}, additionalOperations: {PURGE: {}, Copy: {}}}
  /raw/{filepath}: {get: {}}
  /raw/keys.txt: {get: {}}
  /admin/users: {get: {summary: Lists every customer}}
`, `
routes:
  - {path: "/raw/{filepath...}"}
  - {path: /raw/keys.txt, hidden: true}
  - {path: /admin/*, hidden: true}
  - {method: GET, path: /status, public: true}
`)
	owner := api.owner()
	k := owner.mint("orders:read", "orders:write", "raw:read")
	customer := k.via(api.gateway).withoutIdempotency()

	customer.get("/admin/users").refused(404, "not_found")
	customer.get("/raw/keys.txt").refused(404, "not_found")
	customer.get("/orders/").refused(404, "not_found").says("Remove the trailing slash")
	equal(t, "requests that reached the upstream", len(api.upstream.requests()), 0)

	customer.get("/raw/docs/a.txt").want(200).has("uri", "/raw/docs/a.txt")
	api.stranger().via(api.gateway).get("/status").want(200)
	service := api.service(false)
	for _, method := range []string{"QUERY", "PURGE", "Copy"} {
		customer.send(method, "/orders", object{"a": 1}).want(200).has("size", len(`{"a":1}`))
		service.post("/api/v1/verify", object{"key": k.secret, "method": method, "path": "/orders"}).has("valid", true)
	}
	service.post("/api/v1/verify", object{"key": k.secret, "path": "/admin/users"}).has("valid", false)

	owner.post("/api/v1/keys", object{"name": "Mine", "scopes": []string{"admin:read"}}).invalid("scopes")
	visitor := api.logIn(ownerEmail)
	for _, page := range []string{keysPage + "/new", consolePage, referencePage} {
		visitor.get(page).want(200).says("/orders").lacks("/admin/users").lacks("admin:read").lacks("every customer")
	}
}

func TestAKeyNeedsNoScopeWhereTheAPIHasNone(t *testing.T) {
	settings := "upstream: " + newUpstream(t).URL + "\nroutes: [{method: GET, path: /*, scopes: []}]"
	s := onSQLite(t, withSettings(t, settings))
	owner := s.owner()
	k := owner.mint()
	k.via(s.gateway).get("/anything").want(200)
	owner.patch(k.path, object{"scopes": []string{}}).want(200).has("scopes", []string{})
	owner.patch(k.path, object{"scopes": []string{"read"}}).invalid("scopes").says("has no scopes")

	b := signedInBrowser(t, s)
	b.visit(keysPage + "/new")
	const offered = `[...document.querySelectorAll("[name=scopes]")].map(box => box.value)`
	equal(t, "the scopes on the form", evaluate[[]string](b, offered), []string{"transactions:read"})
	b.inspect("key-form-without-scopes")
	b.fill("name", "From the form")
	b.follow("Create key")
	b.sees("curl " + s.gateway)
	b.visit(keysPage + "/" + k.id)
	b.sees("The key can call the routes that need no scope.")
	b.inspect("key-without-scopes")
}

func TestScopesSurviveATagThatChangesTheirCase(t *testing.T) {
	t.Parallel()
	api := openDescribedAPI(t, "", "\n  /items: {get: {}, post: {}}", `
plans:
  - {slug: basic, per_minute: 100}
  - {slug: enterprise, per_minute: 100, scopes: [items:write]}
`)
	owner := api.owner()
	old := owner.mint("items:read", "items:write")
	api.describe(t, "\n  /items: {get: {tags: [Items]}, post: {tags: [Items]}}")
	api.restart()
	received := func(k key) string {
		k.via(api.gateway).get("/items").want(200)
		return api.upstream.last().Get("X-Keyward-Scopes")
	}
	equal(t, "the old key's scopes", received(old), "items:read,items:write")

	// A script that still sends the old spelling keeps working, but cannot choose what the upstream gets.
	added := owner.mint("items:read", "ITEMS:read", "items:write")
	equal(t, "a new key's scopes", received(added), "Items:read,Items:write")

	visitor := api.logIn(ownerEmail)
	editPage := keysPage + "/" + old.id + "/edit"
	visitor.get(editPage).says(`value="items:read" checked`).lacks("Items:read").lacks("No route needs")
	visitor.post(editPage, url.Values{"name": {"Renamed"}, "scopes": {"items:read", "items:write"}})
	owner.get(old.path).has("name", "Renamed").has("scopes", []string{"items:read", "items:write"})

	api.setTerms(accounts.OperatorChanges{Plan: "basic"})
	owner.post("/api/v1/keys", object{"name": "More", "scopes": []string{"Items:write"}}).invalid("scopes")
	for k, want := range map[key]string{old: "items:read", added: "Items:read"} {
		k.via(api.gateway).post("/items", nil).refused(403, "insufficient_scope").says("plan")
		equal(t, "the scopes on the lower plan", received(k), want)
	}
}

func TestTheWarningAboutScopesThatNoRouteHas(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		api := openDescribedAPI(t, databaseURL, "\n  /items: {get: {}}\n  /pets: {get: {}, post: {}}", "")
		owner := api.owner()
		owner.mint("items:read", "pets:read")
		owner.mint("pets:read")
		owner.delete(owner.mint("pets:write").path).want(200)
		expiry := api.clock.Now().Add(time.Minute)
		owner.mintWith(object{"name": "Trial", "scopes": []string{"pets:write"}, "expires_at": expiry})
		api.WarnOfUnknownScopes(t.Context())
		equal(t, "a warning before the change", strings.Contains(api.log.String(), "no route has"), false)

		api.describe(t, "\n  /items: {get: {tags: [Items]}}\n  /pets: {get: {tags: [animals]}}")
		api.clock.Advance(time.Hour)
		api.restart()
		api.WarnOfUnknownScopes(t.Context())
		if log := api.log.String(); !strings.Contains(log, `scopes="pets:read (2 keys)"`) {
			t.Errorf("the log does not name the one scope that active keys have lost:\n%s", log)
		}
	})
}
