package main

import (
	"net/http"
	"net/http/httptest"
	"regexp"
	"strings"
	"testing"
)

const secretSettings = `
upstream: http://127.0.0.1:3000
gateway_listen: 127.0.0.1:0
gateway:
  upstream_headers:
    Authorization: Bearer ${API_TOKEN}
    X-Literal: hunter2
`

// Every outcome is also searched for the secret hunter2 by want.
func TestOnlyTheServerNeedsTheUpstreamsSecrets(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "").with("KEYWARD_CONFIG=keyward.yaml")
	sh.write("keyward.yaml", secretSettings)
	sh.run("", "serve").want(1, "Authorization", "API_TOKEN is not set")
	sh.with("API_TOKEN=").run("", "serve").want(1, "API_TOKEN is empty")
	sh.run("", "check").want(0, "Warning:", "API_TOKEN is not set", "The settings are valid")
	sh.with("API_TOKEN=hunter2").run("", "check", "--json").want(0)
	sh.createOwner()
	sh.run("", "admin", "set-account", "Acme").want(0)

	sh.write("keyward.yaml", secretSettings+"  upstream_ca: keyward.yaml\n")
	for _, command := range []string{"check", "serve"} {
		sh.with("API_TOKEN=hunter2").run("", command).want(1, "gateway.upstream_ca", "no PEM certificate")
	}
	sh.run("", "admin", "set-account", "Acme").want(0)
}

func TestAWrongHeaderFlagIsNotQuoted(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.run("", "check", "--upstream-header", "X-Secret:", "hunter2").want(2, "in quotes")
	sh.run("", "check", "--upstream-header", "hunter2").want(1, "'Name: value'")
	sh.run("", "check", "--upstream-headers=X-Secret: hunter2").want(2, "unknown flag")
	sh.run("", "check", "--upstream-header X-Secret: hunter2").want(2, "in quotes")
	sh.with("KEYWARD_UPSTREAM_HEADER=X-Secret: hunter2\nB: c").run("", "check").want(1, "one line")
}

func TestTheHeaderFlagAndItsVariableKeepCommas(t *testing.T) {
	t.Parallel()
	api := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Seen", strings.Join(r.Header["X-One"], "|")+" and "+strings.Join(r.Header["X-Two"], "|"))
	}))
	t.Cleanup(api.Close)
	sh := newShell(t, "").with("KEYWARD_CONFIG=keyward.yaml", `KEYWARD_UPSTREAM_HEADER=X-One: a\,b, c`, "TOKEN=d")
	sh.write("keyward.yaml", "upstream: "+api.URL+"\ngateway_listen: 127.0.0.1:0\n"+
		"routes: [{method: GET, path: /, public: true}]\n")
	for want, flags := range map[string][]string{
		`a\,b, c and`: nil,
		"e, f and d":  {"--upstream-header", "X-One: e, f", "--upstream-header=X-Two: ${TOKEN}"},
	} {
		server := sh.serve(flags...)
		gateway := regexp.MustCompile(`The gateway at (\S+)`).FindStringSubmatch(server.output.String())[1]
		request, err := http.NewRequestWithContext(t.Context(), http.MethodGet, gateway, nil)
		must(t, err)
		response, err := server.client.Do(request)
		must(t, err)
		must(t, response.Body.Close())
		if seen := response.Header.Get("X-Seen"); seen != want {
			t.Errorf("the upstream got %q, want %q", seen, want)
		}
		server.stop()
	}
}
