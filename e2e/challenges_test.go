package e2e

import (
	"strings"
	"testing"

	"keyward/internal/testenv"
)

const (
	bareChallenge  = `Bearer realm="api"`
	invalidToken   = `Bearer realm="api", error="invalid_token"`
	lacksScope     = `Bearer realm="api", error="insufficient_scope"`
	basicChallenge = `Basic realm="api", charset="UTF-8"`
)

// challenges wants exactly these challenges, on one line or on several.
func (r *reply) challenges(want ...string) {
	r.tb.Helper()
	if got := strings.Join(r.header.Values("WWW-Authenticate"), ", "); got != strings.Join(want, ", ") {
		r.failf("the challenges are %s, want %s", got, want)
	}
}

func TestTheBuiltInAPIChallenges(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k := owner.mint("listings:read")
	s.stranger().get(listingsPath).want(401).challenges(bareChallenge)
	s.stranger().with("Authorization", "Digest abc").get(listingsPath).want(401).challenges(bareChallenge)
	s.caller("wrong").get(listingsPath).want(401).challenges(invalidToken)
	k.post(listingsPath, object{}).want(403).challenges(lacksScope + `, scope="listings:write"`)
	k.get("/api/v1/keys").refused(403, "session_required").challenges()
	k.get(listingsPath).want(200).challenges()

	// The password is wrong here, and not the token.
	owner.post("/api/v1/session", object{"email": ownerEmail, "password": "wrong"}).want(401).challenges(bareChallenge)
	owner.delete("/api/v1/session")
	owner.get(listingsPath).want(401).challenges(invalidToken)
}

func TestTheGatewaysChallengeNamesEveryNeededScope(t *testing.T) {
	s := inShop(t, `
  - {method: GET, path: /both, scopes: [orders, admin]}
  - {method: GET, path: /either, any_scope: [admin, audit]}
  - {method: GET, path: /quote, scopes: [admin, 'a"b\']}
  - {method: GET, path: /accent, scopes: [café]}
`+withBasic)
	s.key.get("/both").want(403).challenges(lacksScope + `, scope="admin orders"`)
	s.key.get("/either").want(403).challenges(lacksScope + `, scope="admin"`)
	s.key.get("/quote").want(403).challenges(lacksScope)
	s.key.get("/accent").want(403).challenges(lacksScope)

	stranger := s.stranger().via(s.gateway)
	equal(t, "the lines", stranger.get("/orders").header.Values("WWW-Authenticate"),
		[]string{bareChallenge, basicChallenge})
	stranger.with("Sec-Fetch-Site", "none").get("/orders").want(401).challenges(bareChallenge)
	stranger.with("Origin", "https://example.com").get("/orders").want(401).challenges(bareChallenge)
}

func TestTheProxyExamplesPassChallengesOn(t *testing.T) {
	t.Parallel()
	for file, run := range map[string]func(testing.TB, string, string) *testenv.Server{
		"nginx.conf": testenv.Nginx, "Caddyfile": testenv.Caddy, "traefik.yaml": testenv.Traefik,
	} {
		t.Run(file, func(t *testing.T) {
			s, address := inShop(t, withBasic), testenv.Address(t)
			run(t, address, strings.NewReplacer(
				"127.0.0.1:8000", address, "127.0.0.1:8080", s.url[7:], "127.0.0.1:3000", s.upstream.URL[7:],
				"SERVICE_TOKEN", s.serviceToken("proxy", false), "api.example.com", "127.0.0.1", "tls: {}", "",
			).Replace(example(t, file)))
			stranger, encoded := s.stranger().via("http://"+address), encodeBasic("git:"+s.key.secret)
			caller := stranger.with("Authorization", "Basic "+encoded)

			stranger.get("/orders").want(401).challenges(bareChallenge, basicChallenge)
			stranger.with("X-API-Key", "wrong").get("/orders").want(401).challenges(invalidToken, basicChallenge)
			caller.get("/admin").want(403).challenges(lacksScope + `, scope="admin"`)
			caller.get("/orders").want(200).challenges()
			s.leaksNone(encoded, s.key.secret)
		})
	}
}
