package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
)

const cacheZone = "proxy_cache_path cache keys_zone=answers:1m;\nproxy_cache answers;\nproxy_cache_valid any 1m;\n"

// sharedCache runs an nginx that caches all that it may, and returns its URL.
func sharedCache(tb testing.TB, origin, extra string) string {
	tb.Helper()
	address := testenv.Address(tb)
	testenv.Nginx(tb, address, fmt.Sprintf("%s%s server { listen %s; location / { proxy_pass %s; } }",
		cacheZone, extra, address, origin))
	return "http://" + address
}

// answerWithQueryHeaders names the caller's account, under the headers that the query asks for.
func answerWithQueryHeaders(w http.ResponseWriter, r *http.Request) {
	for name, values := range r.URL.Query() {
		w.Header()[http.CanonicalHeaderKey(name)] = values
	}
	if r.Header.Get("If-None-Match") != "" {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	_, _ = io.WriteString(w, r.Header.Get("X-Keyward-Account"))
}

var cacheableAnswers = []url.Values{
	{},
	{"Cache-Control": {"max-age=60"}, "Vary": {"X-Keyward-Account"}},
	{"Cache-Control": {"Public", "s-maxage=60"}, "Vary": {"Accept", "Accept-Language"}},
	{"Cache-Control": {`private="Set-Cookie", max-age=60`}},
	{"Expires": {"Fri, 01 Jan 2100 00:00:00 GMT"}},
	{"X-Accel-Expires": {"60"}, "Cache-Control": {"max-age=60"}},
	{"Surrogate-Control": {"max-age=60"}, "CDN-Cache-Control": {"max-age=60"}},
}

func TestNoSharedCacheServesAGuardedAnswerToAnotherCaller(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(answerWithQueryHeaders)
	other := s.outsider().mint("orders")
	ways := map[string]string{
		"before the gateway":     sharedCache(t, s.gateway, ""),
		"ignoring Cache-Control": sharedCache(t, s.gateway, "proxy_ignore_headers Cache-Control Expires Vary;"),
		"in nginx.conf":          s.forwardAuthProxy("nginx.conf", cacheZone, s.upstream.URL),
	}
	for file := range exampleProxies {
		ways["before "+file] = sharedCache(t, s.forwardAuthProxy(file, "", s.upstream.URL), "")
	}
	for way, address := range ways {
		t.Log(way)
		for _, headers := range cacheableAnswers {
			path := "/orders?" + headers.Encode()
			r := s.key.via(address).get(path).want(200).says(s.accountID("Acme")).
				hasHeader("Surrogate-Control", "").hasHeader("CDN-Cache-Control", "")
			vary := strings.ToLower(strings.Join(r.header.Values("Vary"), ","))
			variesByKey := strings.Contains(vary, "x-api-key") && strings.Contains(vary, "authorization")
			if !variesByKey && !strings.Contains(r.header.Get("Cache-Control"), "no-store") {
				r.failf("a private cache would mix up two keys: Vary is %q", vary)
			}
			other.via(address).get(path).want(200).says(s.accountID("Other"))
			s.stranger().via(address).get(path).want(401)
			s.clock.Advance(time.Minute)
		}

		before := len(s.upstream.requests())
		for range 2 {
			s.stranger().
				via(address).
				get("/public/a?Cache-Control=max-age%3D60&CDN-Cache-Control=max-age%3D9").
				want(200).
				hasHeader("Cache-Control", "max-age=60").
				hasHeader("CDN-Cache-Control", "max-age=9")
		}
		equal(t, "public requests that reached the upstream", len(s.upstream.requests())-before, 1)
	}

	address := ways["ignoring Cache-Control"]
	s.key.via(address).get("/api/v1/tokens/verify").want(200)
	s.stranger().via(address).get("/api/v1/tokens/verify").want(401)
}

func TestTheGatewayKeepsWhatAPrivateCacheMayDo(t *testing.T) {
	s := inShop(t, "keys: {headers: [X-Shop-Key]}\ncors_origins: [https://app.example.com]")
	s.upstream.answers(answerWithQueryHeaders)
	caller := s.stranger().via(s.gateway).with("X-Shop-Key", s.key.secret)
	for sent, want := range map[string]string{
		"":                                     "private",
		"no-store":                             "private, no-store",
		"PUBLIC,max-age=60 , S-Maxage=600":     "private, max-age=60",
		`private="A, B", no-cache="C, public"`: `private, no-cache="C, public"`,
		`max-age=5, note="open, public`:        `private, max-age=5`,
	} {
		path := "/orders?" + url.Values{"Cache-Control": {sent}, "Vary": {"Accept, authorization"}}.Encode()
		for status, c := range map[int]*client{200: caller, 304: caller.with("If-None-Match", `"1"`)} {
			c.get(path).want(status).hasHeader("Cache-Control", want).
				hasHeader("Vary", "Accept, authorization, Origin, X-Shop-Key, X-Account-Id")
		}
	}
	caller.get("/orders?Vary=*").hasHeader("Vary", "*")

	retrying := caller.with("Idempotency-Key", "one-payment-0001")
	retrying.post("/payments?Cache-Control=public", nil).want(200).hasHeader("Cache-Control", "private")
	retrying.post("/payments?Cache-Control=public", nil).hasHeader("X-Idempotent-Replay", "true").
		hasHeader("Cache-Control", "no-store")
}

func TestPagesOverHTTPSTellTheBrowserToKeepToIt(t *testing.T) {
	const name, year = "Strict-Transport-Security", "max-age=31536000"
	s := onSQLite(t, behindProxy)
	s.owner()
	secure := s.stranger().from("203.0.113.7")
	secure.get("/login").want(200).hasHeader(name, year)
	secure.get(keysPage).want(303).hasHeader(name, year)
	secure.with("Accept", "text/html").get("/nothing").want(404).hasHeader(name, year)
	s.stranger().get("/login").want(200).hasHeader(name, "")

	noProxy := start(t, "")
	noProxy.owner()
	noProxy.stranger().with("X-Forwarded-Proto", "https").get("/login").want(200).hasHeader(name, "")
}
