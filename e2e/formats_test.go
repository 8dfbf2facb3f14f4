package e2e

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
)

func startsWith(tb testing.TB, text, prefix string) {
	tb.Helper()
	if !strings.HasPrefix(text, prefix) {
		tb.Errorf("%.20s… does not start with %s", text, prefix)
	}
}

func TestTheBearerOnlyExample(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k := s.owner().mintWith(object{"name": "Backend", "rate_limit_per_minute": 2})
		startsWith(t, k.secret, "ma_live_ak_")
		k.get(listingsPath).refused(401, "auth.missing_key").says("Authorization: Bearer").lacks("X-API-Key")
		bearer := s.stranger().with("Authorization", "Bearer "+k.secret)
		bearer.get(listingsPath).
			want(200).
			hasHeader("X-Rate-Limit-Remaining", "1").
			hasHeader("X-RateLimit-Remaining", "")
		s.stranger().
			with("Authorization", "Bearer "+k.secret[:30]+strings.Repeat("x", 29)).
			get(listingsPath).
			refused(401, "auth.invalid_key")
		equal(
			t,
			"hashes",
			s.count(
				"SELECT COUNT(*) FROM key_secrets WHERE scheme <> 'bcrypt' OR substr(hash, 1, 7) <> ?",
				[]byte("$2a$12$"),
			),
			0,
		)

		// Once verified, the secret is known without its hash.
		s.exec("DELETE FROM key_secrets")
		bearer.get(listingsPath).want(200)
		bearer.get(listingsPath).refused(429, "rate_limit.exceeded")
		equal(t, "the links' host", s.PublicURL, "https://api.example.com")
	}, withSettings(t, example(t, "bearer-only.yaml")))
}

func TestTheCreditsExample(t *testing.T) {
	s := onSQLite(t, withSettings(t, example(t, "credits.yaml")))
	owner := s.owner()
	k := owner.mint("listings:write")
	startsWith(t, k.secret, "vlr_live_")
	startsWith(t, owner.mintSandbox("listings:read").secret, "vlr_test_")
	k.withoutIdempotency().post(listingsPath, newListing).want(201)
	k.get(listingsPath).refused(403, "forbidden")
	s.stranger().get(listingsPath).refused(401, "unauthorized")
	s.caller("wrong").get(listingsPath).refused(401, "unauthorized")
}

func TestThePersonalTokensExample(t *testing.T) {
	s := onSQLite(t, withSettings(t, example(t, "personal-tokens.yaml")))
	s.owner()
	s.stranger().get(listingsPath).want(401).has("message", "Unauthenticated.")
	sandbox := s.caller(
		s.stranger().
			post("/api/v1/tokens/generate/sandbox", object{"email": ownerEmail, "password": password}).
			text("api_token"),
	)
	live := s.caller(sandbox.post("/api/v1/tokens/generate/production", nil).want(200).text("api_token"))
	live.post(listingsPath, object{}).want(422).has("errors.address", []string{"The address is required."})
	live.get("/api/v1/tokens/limits").has("rate_limits.plan.id", 12).
		has("rate_limits.plan.slug", "business").has("rate_limits.limits.0.limit", 120)
}

func TestTheDataAPIExample(t *testing.T) {
	sandbox := newUpstream(t)
	addresses := strings.NewReplacer("http://localhost:3000", newUpstream(t).URL, "http://localhost:3001", sandbox.URL)
	s := onSQLite(t, withSettings(t, addresses.Replace(example(t, "data-api.yaml"))))
	owner := s.owner()
	owner.mintSandbox("benchmarks:read").via(s.gateway).get("/api/v1/benchmarks").want(200)
	equal(t, "calls to the sandbox upstream", len(sandbox.requests()), 1)
	k := owner.mint(s.Catalog.ScopeNames()...)
	startsWith(t, k.secret, "vcr_live_")
	caller := k.via(s.gateway)
	plans := []string{"developer", "startup", "growth", "enterprise"}
	for rank, plan := range plans {
		s.setTerms(accounts.OperatorChanges{Plan: plan})
		s.clock.Advance(time.Minute)
		for route, lowest := range map[string]int{
			"GET /benchmarks": 0, "GET /benchmarks/percentile": 0, "GET /benchmarks/distribution": 0, "GET /benchmarks/history": 0, "GET /segments": 0,
			"GET /segments/breakdown": 0, "GET /merchant/vcfs": 1, "GET /merchant/compare": 1, "POST /merchant/vcfs": 2, "GET /merchant/insights": 2,
			"GET /merchant/score": 3, "GET /report": 3, "GET /export/xbrl": 3,
		} {
			method, path, _ := strings.Cut(route, " ")
			if r := caller.send(method, "/api/v1"+path, nil).
				hasHeader("X-Rate-Limit-Limit", ""); (r.status == 200) != (rank >= lowest) ||
				r.header.Get("X-RateLimit-Limit") == "" {
				r.failf("on the %s plan", plan)
			}
		}
	}
	owner.mint("compare:read").via(s.gateway).get("/api/v1/merchant/compare").want(200)
	owner.rotate(k, nil).via(s.gateway).get(summaryPath).want(200)
	caller.get("/api/v1/report").want(401)
}

func TestOtherHeadersAndProblemDetails(t *testing.T) {
	s := onSQLite(
		t,
		withSettings(
			t,
			"keys: {headers: [apikey, Authorization], schemes: [Api-Key, Token]}\nerrors: {style: problem}\nrate_limit_headers: []",
		),
	)
	k, stranger := s.owner().mint("listings:write"), s.stranger().via(s.url)
	for name, value := range map[string]string{"apikey": k.secret, "Authorization": "api-key " + k.secret} {
		stranger.with(name, value).get(summaryPath).want(200).hasHeader("X-RateLimit-Limit", "")
	}
	stranger.with("Authorization", "Bearer "+k.secret).
		get(summaryPath).
		hasHeader("Content-Type", "application/problem+json").
		hasHeader("WWW-Authenticate", `Api-Key realm="api"`).
		has("status", 401).
		has("title", "Unauthorized").
		has("type", "about:blank").
		has("code", "authentication_failed").
		says("apikey: ")
	stranger.with("apikey", k.secret).
		post(listingsPath, object{}).
		has("fields.address", []string{"The address is required."})
	stranger.get("/api/v1/tokens/verify").has("message", "Unauthenticated.")
}

// Go's client changes the letter case of what it reads, so this one reads the bytes.
func TestHeadersAreSpelledAsTheyAreDocumented(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { w.Header().Set("X-RateLimit-Limit", "7") })
	s.owner.rotate(s.key, nil)
	for address, path := range map[string]string{s.url: summaryPath, s.gateway: "/orders"} {
		connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", address[7:])
		check(t, err)
		_, _ = fmt.Fprintf(connection, "GET %s HTTP/1.0\r\nX-API-Key: %s\r\n\r\n", path, s.key.secret)
		answer, err := io.ReadAll(connection)
		check(t, errors.Join(err, connection.Close()))
		for _, line := range []string{"X-RateLimit-Limit: 1000", "X-Rate-Limit-Reset: ", "X-API-Key-Expires: "} {
			if !strings.Contains(string(answer), "\n"+line) || strings.Contains(string(answer), "Limit: 7") {
				t.Errorf("%s: want %s in:\n%s", path, line, answer)
			}
		}
	}
}
