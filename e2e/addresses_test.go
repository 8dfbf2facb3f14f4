package e2e

import (
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"strings"
	"testing"
)

const trustLoopback = "trusted_proxies: [127.0.0.1]\n"

// redirectToSelf builds its URLs from the request's Host and path, as most frameworks do.
func redirectToSelf(w http.ResponseWriter, r *http.Request) {
	self := "http://" + r.Host + r.URL.Path
	w.Header().Set("Location", self+"/1")
	w.Header().Set("Content-Location", r.URL.Path)
	w.Header().Set("Link", "<"+self+`?page=2>; rel="next", <https://docs.example.com/sandbox>; rel="help"`)
	w.WriteHeader(http.StatusSeeOther)
}

func (c *client) forwardedAs(proto, host, port, prefix string) *client {
	return c.with("X-Forwarded-Proto", proto).with("X-Forwarded-Host", host).
		with("X-Forwarded-Port", port).with("X-Forwarded-Prefix", prefix)
}

// forwardedAddress returns the four headers that tell an upstream its public address.
func forwardedAddress(header http.Header) string {
	var values []string
	for _, name := range []string{"Proto", "Host", "Port", "Prefix"} {
		values = append(values, header.Values("X-Forwarded-"+name)...)
	}
	return strings.Join(values, " ")
}

func TestTheUpstreamsAddressIsRewritten(t *testing.T) {
	s := inShop(t, "sandbox_upstream: UPSTREAM/sandbox\n")
	s.upstream.answers(redirectToSelf)
	sandbox := s.owner.mintSandbox("orders").via(s.gateway).withoutIdempotency()
	for _, caller := range []*client{s.key.client, sandbox} {
		retrying := caller.with("Idempotency-Key", "first")
		for _, r := range []*reply{caller.get("/orders"), retrying.post("/orders", "{}"), retrying.post("/orders", "{}")} {
			r.want(303).hasHeader("Location", s.gateway+"/orders/1").hasHeader("Content-Location", "/orders")
		}
		caller.get("/orders").hasHeader("Link",
			"<"+s.gateway+`/orders?page=2>; rel="next", <https://docs.example.com/sandbox>; rel="help"`)
	}
	s.key.forwardedAs("https", "forged.example.com", "1", "/forged").get("/orders").
		hasHeader("Location", s.gateway+"/orders/1")
	equal(t, "the address from an untrusted client", forwardedAddress(s.upstream.last()), "http "+hostOf(s.gateway))
}

func TestEarlyHintsAreRewritten(t *testing.T) {
	s := inShop(t, "")
	s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Link", "<http://"+r.Host+"/public/a.css>")
		w.WriteHeader(http.StatusEarlyHints)
	})
	var hint string
	trace := &httptrace.ClientTrace{Got1xxResponse: func(_ int, header textproto.MIMEHeader) error {
		hint = header.Get("Link")
		return nil
	}}
	ctx := httptrace.WithClientTrace(t.Context(), trace)
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.gateway+"/public/a", nil)
	check(t, err)
	response, err := http.DefaultClient.Do(request)
	check(t, err)
	check(t, response.Body.Close())
	equal(t, "the hint", hint, "<"+s.gateway+"/public/a.css>")
}

func TestATrustedProxysAddressIsPassedOn(t *testing.T) {
	s := inShop(t, trustLoopback)
	s.upstream.answers(redirectToSelf)
	s.key.forwardedAs("https", "api.example.com", "8443", "/shop/").with("X-Original-URL", "/admin").get("/orders").
		hasHeader("Location", "https://api.example.com:8443/shop/orders/1").
		hasHeader("Content-Location", "/shop/orders")
	equal(t, "the address", forwardedAddress(s.upstream.last()), "https api.example.com 8443 /shop")
	equal(t, "X-Original-URL", s.upstream.last().Get("X-Original-URL"), "")

	// This is what Traefik sends for a WebSocket.
	s.upstream.answers(echoSocket)
	remote := s.key.with("X-Forwarded-For", "203.0.113.7")
	pingSocket(t, s.gateway+"/orders", remote.forwardedAs("wss", "api.example.com", "443", "").header)
	equal(t, "a WebSocket's address", forwardedAddress(s.upstream.last()), "https api.example.com 443")
	remote.with("X-Forwarded-Proto", "ws").get("/orders").refused(403, "https_required")
}

func TestAForwardedHostMustBeInTheSettings(t *testing.T) {
	s := inShop(t, trustLoopback+"api_url: https://api.example.com\npublic_urls: [https://eu.example.com:8443]\n")
	s.upstream.answers(redirectToSelf)
	for _, test := range []struct{ host, port, passedOn, location string }{
		{"API.example.com", "443", "https API.example.com 443", "https://api.example.com"},
		{"eu.example.com", "8443", "https eu.example.com 8443", "https://eu.example.com:8443"},
		{"forged.example.com", "666", "https api.example.com", "https://api.example.com"},
		{"api.example.com:666", "666", "https api.example.com", "https://api.example.com"},
		{"", "", "https api.example.com", "https://api.example.com"},
	} {
		s.key.forwardedAs("https", test.host, test.port, "").get("/orders").
			hasHeader("Location", test.location+"/orders/1")
		equal(t, "the address for "+test.host, forwardedAddress(s.upstream.last()), test.passedOn)
	}
}

func TestPreserveHost(t *testing.T) {
	s := inShop(t, "sandbox_upstream: UPSTREAM/sandbox\ngateway: {preserve_host: true}\n")
	s.upstream.answers(redirectToSelf)
	s.key.get("/orders").hasHeader("Location", s.gateway+"/orders/1")
	s.owner.mintSandbox("orders").via(s.gateway).post("/orders", "{}").hasHeader("Location", s.gateway+"/orders/1")
	s.logIn(ownerEmail).run(s.key, "GET /orders").want(200).lacks(hostOf(s.upstream.URL))
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 3)
	for _, request := range s.upstream.requests() {
		equal(t, "Host", request.Host, hostOf(s.gateway))
	}
}
