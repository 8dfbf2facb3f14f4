package main

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"

	"keyward/internal/testenv"
)

func TestServeAndCheckWarnAboutRoutes(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "").with("KEYWARD_GATEWAY_LISTEN=127.0.0.1:0")
	sh.write("api.yaml", "servers: [{url: /v1}]\npaths: {/pets: {get: {}}, /debug: {get: {x-internal: true}}}")
	settings := sh.write("keyward.yaml", "openapi: api.yaml\nupstream: http://127.0.0.1:1/v1")
	warnings := []string{"x-internal: GET /v1/debug", "set upstream to http://127.0.0.1:1"}
	sh.run("", "check", "--config", settings).want(0, warnings...)

	sh.run("name,key,scopes\nOld,an-old-key-0123456789abcdef,animals:read\n",
		"admin", "import", "-", "--from", "plain", "--account", "Acme").want(0)
	output := sh.serve("--config", settings).output.String()
	for _, warning := range append(warnings, "animals:read (1 key)") {
		if !strings.Contains(output, warning) {
			t.Errorf("serve does not warn of %q:\n%s", warning, output)
		}
	}
}

func TestAnImportNeedsNoScopeWhereTheAPIHasNone(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	importWith := func(settings string) outcome {
		return sh.run("name,key\nOld,an-old-key-0123456789abcdef\n", "admin", "import", "-", "--from", "plain",
			"--account", "Acme", "--config", sh.write("keyward.yaml", settings))
	}
	importWith("routes: [{method: GET, path: /*}]").want(1, "Give --scopes")
	importWith("routes: [{method: GET, path: /*, scopes: []}]").want(0, "Imported 1 key")
}

func TestTheLastGoodDescriptionServesWhileItsURLFails(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		var description atomic.Value
		upstream := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("X-Secret") != "hunter2" {
				w.WriteHeader(http.StatusForbidden)
			}
			_, _ = fmt.Fprint(w, description.Load())
		}))
		defer upstream.Close()
		admin := newShell(t, databaseURL).with("KEYWARD_GATEWAY_LISTEN=127.0.0.1:0", "KEYWARD_CONFIG=keyward.yaml")
		admin.write("keyward.yaml", strings.ReplaceAll(`
upstream: URL
openapi: URL/openapi.json?token=hunter2
gateway: {upstream_headers: {X-Secret: "${SECRET}"}}
routes: [{path: /admin, hidden: true}]
plans: [{slug: basic, per_minute: 9}, {slug: enterprise, per_minute: 9, scopes: [pets:read]}]
`, "URL", upstream.URL))
		sh := admin.with("SECRET=hunter2")
		serves := func(routes, warning string) {
			t.Helper()
			server := sh.serve()
			server.stop()
			output := server.output.String()
			outcome{t: t, output: output}.want(0, "with "+routes, warning)
			if warning == "" && strings.Contains(output, "last good copy") {
				t.Errorf("a needless warning:\n%s", output)
			}
		}

		description.Store("<html>")
		sh.run("", "serve").want(1, "it is a web page")
		admin.createOwner()

		description.Store("paths: {/pets: {get: {}}, /admin: {get: {}}}")
		sh.run("", "check").want(0, "pets:read", "hidden")
		serves("1 route", "")
		description.Store("paths: {/pets: {get: {}, post: {}}, /admin: {get: {}}}")
		serves("2 routes", "")
		description.Store("paths: {/pets: {get: {x-keyward-hiden: true}}}")
		serves("2 routes", "there is no x-keyward-hiden")
		description.Store("paths: {/renamed: {get: {}}}")
		serves("2 routes", "which the API does not have")

		upstream.Close()
		serves("2 routes", "the last good copy of the description is in use: cannot download")
		sh.run("", "check").want(1, "cannot download")
		sh.run("", "serve", "--openapi", upstream.URL+"/other.json").want(1, "cannot download")
		admin.run("name,key,scopes\nOld,an-old-key-0123456789abcdef,*\n",
			"admin", "import", "-", "--from", "plain", "--account", "Acme").want(0, "pets:write: 1 key\n")
	})
}

func TestMistakesInTheDescriptionsURL(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.run("", "check", "--openapi", "http://me:hunter2@127.0.0.1:1/a").want(2, "cannot have a user or a password")
	sh.run("", "check", "--openapi", "ftp://127.0.0.1:1/a").want(2, "expected a file, or a URL")
}

func TestServeSaysThatAGatewayWithoutRoutesGuardsEveryPath(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "").with("KEYWARD_GATEWAY_LISTEN=127.0.0.1:0", "KEYWARD_UPSTREAM=http://127.0.0.1:1")
	sh.run("", "check").want(0, "api:read", "api:write", "2 scopes")
	server := sh.serve()
	server.stop()
	outcome{t: t, output: server.output.String()}.want(0, "on every path, with the scopes api:read and api:write")
}
