package e2e

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
)

func example(tb testing.TB, name string) string {
	tb.Helper()
	text, err := os.ReadFile("../examples/" + name)
	check(tb, err)
	return string(text)
}

func TestRealProxiesFromTheExampleFiles(t *testing.T) {
	t.Parallel()
	for file, run := range map[string]func(testing.TB, string, string) *testenv.Server{"nginx.conf": testenv.Nginx, "Caddyfile": testenv.Caddy, "traefik.yaml": testenv.Traefik} {
		t.Run(file, func(t *testing.T) {
			s, u, address := onSQLite(
				t,
				withSettings(t, shopRoutes+"cors_origins: [https://app.example.com]"),
			), newUpstream(
				t,
			), testenv.Address(
				t,
			)
			owner, token := s.owner(), s.serviceToken("proxy", false)
			run(
				t,
				address,
				strings.NewReplacer("127.0.0.1:8000", address, "127.0.0.1:8080", s.url[7:], "127.0.0.1:3000", u.URL[7:], "SERVICE_TOKEN", token,
					"api.example.com", "127.0.0.1", "tls: {}", "").
					Replace(example(t, file)),
			)
			k, stranger := owner.mint("orders"), s.stranger().via("http://"+address)
			caller := k.via("http://" + address)

			r := caller.post("/orders?a=%zz", "12345").want(200).has("uri", "/orders?a=%zz").has("size", 5)
			if file != "traefik.yaml" { // which gives an admitted client none of the check's headers
				r.hasHeader("X-RateLimit-Remaining", "999").
					hasHeader("X-Rate-Limit-Limit", "1000").
					hasHeader("X-Request-Id", u.last().Get("X-Request-Id"))
			}
			r = stranger.with("Origin", "https://app.example.com").
				get("/orders").
				refused(401, "authentication_failed").
				hasHeader("Content-Type", "application/json").
				hasHeader("Access-Control-Allow-Origin", "https://app.example.com")
			equal(t, "challenges", r.header.Values("WWW-Authenticate"), []string{`Bearer realm="api"`})
			caller.get("/reports").refused(402, "insufficient_credits").hasHeader("X-RateLimit-Remaining", "998")
			caller.get("/admin").refused(403, "insufficient_scope")
			caller.get("/style.css").refused(404, "not_found").hasHeader("Content-Type", "application/json")
			caller.get("/search").want(200)
			caller.get("/search").
				refused(429, "rate_limit_exceeded").
				hasHeader("Retry-After", "60").
				hasHeader("X-RateLimit-Remaining", "0")
			owner.mintSandbox("orders").via("http://"+address).get("/orders").refused(403, "wrong_environment")
			owner.logged(7).
				has("data.*.status", []int{403, 429, 200, 404, 403, 402, 200}).
				has("data.6.method", "POST").
				has("data.6.source", "forward_auth")

			for _, name := range []string{"X-Original-URI", "X-Forwarded-Uri"} {
				caller.with(name, "/orders").get("/admin").want(403)
				stranger.with(name, "/public/a").get("/admin").want(401)
			}
			for _, name := range []string{"X-Original-Method", "X-Forwarded-Method"} {
				stranger.with(name, "GET").post("/public/a", nil).want(405)
			}
			for _, path := range []string{"/public/../admin", "/public/%2e%2e/admin", "/public/..%2fadmin", "/public//../admin"} {
				// Traefik resolves dot segments itself, and then asks about /admin.
				if r := stranger.get(path); file != "traefik.yaml" || r.status != 401 {
					r.refused(400, "bad_request")
				}
			}
			equal(t, "requests that reached the upstream", len(u.requests()), 2)

			forger := stranger.with("X-Keyward-Account", "forged").
				with("X-Keyward-User", "forged").
				with("X-Keyward-Token", "forged").
				with("X-Forwarded-For", "203.0.113.7").
				with("Connection", "X-Keyward-Key, X-Forwarded-Uri").
				with("Authorization", "Bearer "+k.secret)
			for path, want := range map[string]string{"/public/a": "-", "/orders": k.id} {
				forger.get(path).want(200)
				if seen := fmt.Sprint(
					u.last(),
				); strings.Contains(seen, "forged") || strings.Contains(seen, k.secret) || strings.Contains(seen, token) ||
					u.last().Get("X-Keyward-Key") != want {
					t.Errorf("%s: the upstream saw %s", path, seen)
				}
			}
			owner.patch(k.path, object{"allowed_ips": []string{"203.0.113.7"}}).want(200)
			forger.get("/orders").refused(403, "ip_not_allowed")
			preflight := stranger.with("Access-Control-Request-Method", "POST").
				with("Access-Control-Request-Headers", "x-api-key")
			r = preflight.with("Origin", "https://app.example.com").
				send(http.MethodOptions, "/orders", nil).
				hasHeader("Access-Control-Allow-Origin", "https://app.example.com")
			if r.status/100 != 2 || !strings.Contains(r.header.Get("Access-Control-Allow-Methods"), "POST") ||
				!strings.Contains(strings.ToLower(r.header.Get("Access-Control-Allow-Headers")), "x-api-key") {
				t.Errorf("the preflight got %d %v", r.status, r.header)
			}
			preflight.with("Origin", "https://elsewhere.example.com").
				send(http.MethodOptions, "/orders", nil).
				hasHeader("Access-Control-Allow-Origin", "")
			stranger.send(http.MethodOptions, "/orders", nil).want(405)
			equal(t, "requests that reached the upstream", len(u.requests()), 4)
		})
	}
}

func TestForwardAuthReadsOnlyItsProxysHeaders(t *testing.T) {
	s := onSQLite(t, withSettings(t, shopRoutes))
	owner := s.owner()
	live, sandbox := owner.mint("orders"), owner.mintSandbox("orders")
	asks := func(k key, uri string) *client {
		return k.via(s.url).
			with("X-Forwarded-Method", "GET").
			with("X-Forwarded-Uri", uri).
			with("X-Original-Method", "GET").
			with("X-Original-URI", "/public/a")
	}
	asks(live, "/orders").get("/auth/check/traefik").refused(401, "authentication_failed").says("X-Keyward-Token")
	asks(live, "/orders").with("X-Keyward-Token", live.secret).get("/auth/check/traefik").refused(403, "forbidden")

	token := s.serviceToken("proxy", false)
	live.client, sandbox.client = live.with("X-Keyward-Token", token), sandbox.with("X-Keyward-Token", token)
	asks(
		live,
		"/orders",
	).get("/auth/check/traefik").
		want(200).
		hasHeader("X-Keyward-Key", live.id).
		hasHeader("X-Keyward-External-Id", "-")
	asks(live, "/admin").get("/auth/check/traefik").refused(403, "insufficient_scope")
	asks(live, "//admin").get("/auth/check/traefik").refused(400, "bad_request")
	asks(live, "").get("/auth/check/traefik").refused(400, "bad_request").says("X-Forwarded-Uri")
	asks(
		live,
		"/orders",
	).with("X-Forwarded-For", "203.0.113.7").
		get("/auth/check/traefik").
		refused(403, "https_required")
	asks(live, "/orders").get("/auth/check/traefik/sandbox").refused(403, "wrong_environment")
	asks(sandbox, "/reports").get("/auth/check/traefik/sandbox").want(200).hasHeader("X-Keyward-Environment", "test")
}

func TestVerify(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, service := s.owner(), s.service(false)
		k := owner.mintWith(object{"name": "Backend", "scopes": []string{"orders"}, "rate_limit_per_minute": 5})
		s.setTerms(accounts.OperatorChanges{AddCredits: 3})
		verify := func(status int, code string, fields object) *reply {
			t.Helper()
			if fields["key"] == nil {
				fields["key"] = k.secret
			}
			return service.post("/api/v1/verify", fields).
				want(200).
				has("valid", status == 200).
				has("status", status).
				has("code", code).
				lacks(k.secret)
		}
		verify(
			200,
			"valid",
			object{},
		).has("key_id", k.id).
			has("account_id", s.accountID("Acme")).
			has("external_id", nil).
			has("environment", "live").
			has("scopes", []string{"orders"}).
			has("rate_limit.remaining", 4).
			hasHeader("X-RateLimit-Limit", "")
		verify(200, "valid", object{"method": "post", "path": "/payments?a=1"})
		verify(200, "valid", object{"path": "/reports"})
		verify(402, "insufficient_credits", object{"path": "/reports"})
		verify(200, "valid", object{"path": "/reports", "cost": 1})
		verify(429, "rate_limit_exceeded", object{}).has("rate_limit.retry_after", 60)
		verify(403, "insufficient_scope", object{"path": "/orders", "scopes": []string{"admin"}})
		verify(403, "wrong_environment", object{"environment": "test"})
		verify(404, "not_found", object{"path": "/nothing"})
		verify(401, "authentication_failed", object{"key": ""}).has("account_id", nil).has("rate_limit", nil)
		verify(401, "authentication_failed", object{"key": "", "path": "/public/a", "scopes": []string{"orders"}})
		verify(200, "valid", object{"key": "", "path": "/public/a"})
		verify(403, "forbidden", object{"key": s.serviceToken("sent by a customer", true)})
		owner.logged(9).
			has("data.*.status", []int{404, 403, 403, 429, 200, 402, 200, 200, 200}).
			has("data.7.path", "/payments").
			has("data.0.source", "verify")
		owner.get(summaryPath).has("today", 4).has("credit_balance", 0)

		listed := owner.mintWith(
			object{"name": "Listed", "scopes": []string{"orders"}, "allowed_ips": []string{"203.0.113.7"}},
		)
		verify(403, "ip_not_allowed", object{"key": listed.secret})
		verify(200, "valid", object{"key": listed.secret, "ip": "203.0.113.7"})
		verify(403, "wrong_environment", object{"key": owner.mintSandbox("orders").secret})
		for field, body := range map[string]object{"key": {}, "ip": {"key": "", "ip": "here"}, "cost": {"key": "", "cost": -1}} {
			service.post("/api/v1/verify", body).invalid(field)
		}
	}, withSettings(t, shopRoutes))
}
