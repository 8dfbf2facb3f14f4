package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// environApp answers with the headers as a WSGI application reads them.
const environApp = `
import json

def application(environ, start_response):
    start_response("200 OK", [("Content-Type", "application/json")])
    return [json.dumps({name: value for name, value in environ.items() if name.startswith("HTTP_")}).encode()]
`

var exampleProxies = map[string]func(testing.TB, string, string) *testenv.Server{
	"nginx.conf": testenv.Nginx, "Caddyfile": testenv.Caddy, "traefik.yaml": testenv.Traefik,
}

// forwardAuthProxy runs an example file, after some extra lines, in front of an API. It returns the proxy's URL.
func (s *server) forwardAuthProxy(file, extra, apiURL string) string {
	s.tb.Helper()
	address := testenv.Address(s.tb)
	config := strings.NewReplacer(
		"127.0.0.1:8000", address, "127.0.0.1:8080", hostOf(s.url), "127.0.0.1:3000", hostOf(apiURL),
		"SERVICE_TOKEN", s.serviceToken(address, false), "api.example.com", "127.0.0.1", "tls: {}", "",
	).Replace(example(s.tb, file))
	exampleProxies[file](s.tb, address, extra+config)
	return "http://" + address
}

func hostOf(url string) string { return strings.TrimPrefix(url, "http://") }

// spellings returns the name, and other names that some server reads as the same variable.
func spellings(name string) []string {
	last := strings.LastIndex(name, "-")
	return []string{
		name, strings.ReplaceAll(name, "-", "_"), strings.Replace(name, "-", "_", 1), name[:last] + "_" + name[last+1:],
		strings.ReplaceAll(name, "-", "."), strings.ReplaceAll(name, "-", "~"),
	}
}

var trustedHeaders = []string{
	"X-Keyward-Account", "X-Keyward-External-Id", "X-Keyward-Key", "X-Keyward-Environment", "X-Keyward-Scopes",
	"X-Keyward-Metadata",
	"X-Keyward-User", "X-Request-Id", "X-Real-IP", "X-Forwarded-For", "X-Forwarded-Host", "X-Forwarded-Proto",
	"X-Forwarded-Port", "X-Forwarded-Prefix", "X-Forwarded-Scheme", "X-Forwarded-Ssl", "X-Original-URL",
	"X-Rewrite-URL", "X-HTTP-Method-Override",
}

func TestNoSpellingOfATrustedHeaderReachesAWSGIServer(t *testing.T) {
	t.Parallel()
	api := "http://" + testenv.WSGI(t, environApp).Address
	s := start(t, "", withSettings(t, "upstream: "+api+shopRoutes))
	k := s.owner().mint("orders")
	balancer := testenv.Address(t)
	testenv.Nginx(t, balancer, "underscores_in_headers on;\n"+strings.NewReplacer(
		"127.0.0.1:8000", balancer, "127.0.0.1:8080", hostOf(s.gateway), "127.0.0.1:8090", hostOf(s.gateway),
	).Replace(example(t, "nginx-nodes.conf")))

	for way, address := range map[string]string{
		"the gateway":            s.gateway,
		"nginx-nodes.conf":       "http://" + balancer,
		"nginx":                  s.forwardAuthProxy("nginx.conf", "", api),
		"nginx with underscores": s.forwardAuthProxy("nginx.conf", "underscores_in_headers on;\n", api),
		"Caddy":                  s.forwardAuthProxy("Caddyfile", "", api),
		"Traefik":                s.forwardAuthProxy("traefik.yaml", "", api),
	} {
		caller := k.via(address)
		caller.get("/orders").want(200).has("HTTP_X_KEYWARD_SCOPES", "orders").has("HTTP_X_REAL_IP", "127.0.0.1").
			says(`"HTTP_X_FORWARDED_HOST": "127.0.0.1`)
		caller.with("Forwarded", "for=forged").get("/orders").want(200).lacks("forged")
		if way != "nginx" { // which drops every name with an underscore
			caller.with("Shop_Region", "eu").get("/orders").want(200).has("HTTP_SHOP_REGION", "eu")
		}
		for _, name := range trustedHeaders {
			for _, spelling := range spellings(name) {
				for _, path := range []string{"/orders", "/public/a"} {
					r := caller.with(spelling, "forged").get(path)
					r.to = way + ", " + spelling + ", " + r.to
					if r.lacks("forged"); r.status != 200 {
						r.refused(400, "bad_request")
					}
				}
			}
		}
		s.clock.Advance(time.Minute)
	}
}

// This protects an operator whose proxy removes only the usual spellings.
func TestForwardAuthRefusesADisguisedHeader(t *testing.T) {
	s := onSQLite(t, withSettings(t, shopRoutes))
	proxy := s.owner().mint("orders").via(s.url).with("X-Keyward-Token", s.serviceToken("proxy", false)).
		with("X-Forwarded-Method", "GET").with("X-Forwarded-Uri", "/orders")
	proxy.with("X_Keyward_Scopes", "admin").
		get("/auth/check/caddy").
		refused(400, "bad_request").
		says("X-Keyward-Scopes")
	proxy.with("X-Real_IP", "203.0.113.7").get("/auth/check/traefik").refused(400, "bad_request")
	proxy.with("Payment_Method", "card").get("/auth/check/caddy").want(200).
		hasHeader("X-RateLimit-Remaining", "999")
}
