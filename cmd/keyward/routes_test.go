package main

import (
	"strings"
	"testing"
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
