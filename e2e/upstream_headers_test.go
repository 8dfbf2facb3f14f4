package e2e

import (
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

const upstreamSecrets = `
sandbox_upstream: UPSTREAM/sandbox
gateway:
  upstream_headers:
    Authorization: Bearer live-hunter2
    X-Shared-Secret: live-hunter2, again
  sandbox_upstream_headers:
    X-Sandbox-Secret: sandbox-hunter2
`

func TestEachUpstreamGetsOnlyItsOwnHeaders(t *testing.T) {
	s := inShop(t, upstreamSecrets)
	expectLive := func(way string) {
		t.Helper()
		seen := s.upstream.last()
		equal(t, way, seen["Authorization"], []string{"Bearer live-hunter2"})
		equal(t, way, seen["X-Shared-Secret"], []string{"live-hunter2, again"})
		if text := fmt.Sprint(seen); strings.Contains(text, "forged") || strings.Contains(text, "sandbox-") {
			t.Errorf("%s: the upstream saw %s", way, text)
		}
	}
	forger := s.key.with("Authorization", "Basic forged")
	for _, spelling := range spellings("X-Shared-Secret") {
		forger = forger.with(spelling, "forged")
	}
	forger.get("/orders").want(200)
	expectLive("a read")
	forger.with("Connection", "X-Shared-Secret, Authorization").post("/orders", "{}").want(200)
	expectLive("a write that names the headers in Connection")
	forger.with("Idempotency-Key", "first").post("/orders", "{}").want(200)
	expectLive("a write with an idempotency key")
	s.stranger().via(s.gateway).with("X_Shared_Secret", "forged").get("/public/a").want(200)
	expectLive("a public route")

	s.owner.mintSandbox("orders").via(s.gateway).get("/orders").want(200).has("uri", "/sandbox/orders")
	equal(t, "the sandbox's secret", s.upstream.last().Get("X-Sandbox-Secret"), "sandbox-hunter2")
	if seen := fmt.Sprint(s.upstream.last()); strings.Contains(seen, "live-hunter2") {
		t.Errorf("the sandbox upstream saw %s", seen)
	}

	browser := s.logIn(ownerEmail)
	browser.run(s.key, "GET /orders").want(200).says("/orders").lacks("hunter2")
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 6)
	expectLive("the console")

	s.upstream.answers(echoSocket)
	pingSocket(t, s.gateway+"/orders", forger.header)
	expectLive("a WebSocket")

	s.upstream.Close()
	s.key.get("/orders").refused(502, "upstream_unreachable").lacks("hunter2")
	s.owner.logged(7).lacks("hunter2")
	s.stop()
	if strings.Contains(s.log.String(), "hunter2") {
		t.Error("the log has an upstream's secret")
	}
}

func TestTraceIsNotForwardedWithTheUpstreamsHeaders(t *testing.T) {
	t.Parallel()
	u := newUpstream(t)
	routes := "upstream: " + u.URL + `
routes:
  - {method: [GET, POST, TRACE], path: /orders, scopes: [orders]}
  - {method: TRACE, path: /echo, public: true}
`
	s := start(t, "", withSettings(t, routes+"gateway: {upstream_headers: {X-Secret: hunter2}}"))
	caller := s.owner().mint("orders").via(s.gateway)
	caller.send(http.MethodTrace, "/orders", nil).refused(405, "method_not_allowed").
		hasHeader("Allow", "GET, HEAD, POST")
	caller.send("trace", "/orders", nil).want(405)
	s.stranger().via(s.gateway).send(http.MethodTrace, "/echo", nil).want(404)
	caller.post("/orders?_method=TRACE", nil).want(400)
	for _, name := range []string{"X-HTTP-Method-Override", "X-HTTP-Method", "X-Method-Override"} {
		caller.with(name, "TRACE").post("/orders", nil).want(400)
	}
	equal(t, "requests that reached the upstream", len(u.requests()), 0)
	caller.with("X_HTTP_Method_Override", "TRACE").with("X-Original-Method", "TRACE").post("/orders", nil).want(200)
	if seen := fmt.Sprint(u.last()); strings.Contains(seen, "TRACE") {
		t.Errorf("the upstream saw %s", seen)
	}

	without := start(t, "", withSettings(t, routes))
	without.stranger().via(without.gateway).send(http.MethodTrace, "/echo", nil).want(200)
}

func TestAPrivateCertificateAuthorityIsTrusted(t *testing.T) {
	t.Parallel()
	api := httptest.NewUnstartedServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	api.Config.ErrorLog = log.New(io.Discard, "", 0)
	api.StartTLS()
	t.Cleanup(api.Close)
	certificate := string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: api.Certificate().Raw}))
	file := filepath.Join(t.TempDir(), "ca.pem")
	check(t, os.WriteFile(file, []byte("\ufeff"+strings.ReplaceAll(certificate, "\n", "\r")), 0o600))

	for setting, status := range map[string]int{"": 502, "gateway: {upstream_ca: " + file + "}": 200} {
		s := start(t, "", withSettings(t, "upstream: "+api.URL+shopRoutes+setting))
		caller := s.owner().mint("orders").via(s.gateway)
		caller.get("/orders").want(status)
		caller.with("Idempotency-Key", "first").post("/orders", nil).want(status)
	}
}

func TestTheGatewayDropsOnlyReservedHeaders(t *testing.T) {
	s := inShop(t, "")
	ordinary := []string{
		"Shop_Region", "shop.region", "X-Payment-Method", "Payment_Method", "X-Original-Filename", "X-Keywardian",
		"X-Forwardedness", "X-Api-Key-Id", "X-Request-Id-Parent", "X-Real-Ip-Country", "Proxy-Status", "X-Upgrade",
		"X-Account-Idea", "CF-Connecting-IP", "Traceparent", "Via", "X-Ratelimit-Policy", "X-Cache", "Alt-Svc",
	}
	reserved := []string{
		"Keep-Alive", "Proxy-Authorization", "X-API-Key", "X-Keyward-Anything", "X-Forwarded-Server",
		"X-Original-URL", "X-Original-URI", "X-Original-Host", "X-Rewrite-URL", "X-Envoy-Original-Path",
	}
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		for _, name := range ordinary {
			w.Header().Set(name, "kept")
		}
		for _, name := range append(spellings("X-Keyward-Resource"), "Keep-Alive", "Proxy-Authenticate") {
			w.Header().Set(name, "dropped")
		}
		w.WriteHeader(http.StatusOK)
	})
	caller := s.stranger().via(s.gateway).with("Transfer_Encoding", "dropped").with("X-HTTP-Method-Override", "GET")
	for _, name := range ordinary {
		caller = caller.with(name, "kept")
	}
	for _, name := range reserved {
		for _, spelling := range spellings(name) {
			caller = caller.with(spelling, "dropped")
		}
	}
	for path, caller := range map[string]*client{"/public/a": caller, "/orders": caller.with("X-API-Key", s.key.secret)} {
		r := caller.get(path).want(200)
		for direction, header := range map[string]http.Header{"request": s.upstream.last(), "response": r.header} {
			for _, name := range ordinary {
				equal(t, name+" in the "+direction, header.Get(name), "kept")
			}
			if text := fmt.Sprint(header); strings.Contains(text, "dropped") || strings.Contains(text, "Override") {
				t.Errorf("the %s for %s has %s", direction, path, text)
			}
		}
	}
}
