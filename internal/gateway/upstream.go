package gateway

import (
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"keyward/internal/apiformat"
	"keyward/internal/catalog"
	"keyward/internal/gateway/transport"
	"keyward/internal/platform/config"
	"keyward/internal/platform/headername"
	"keyward/models"
)

// upstream is the operator's API in one environment.
type upstream struct {
	url       *url.URL
	transport *transport.Transport
	// basePath is escaped, and has no trailing slash.
	basePath string
	// headers are added to every request. They usually hold the upstream's own credential.
	headers http.Header
	// withheld has the usual spellings of the added headers and of the key headers.
	// A client's header with one of these names is not forwarded.
	withheld []string
}

// newUpstreams reads the environment variables and files that the upstreams' headers name.
func newUpstreams(settings config.OwnAPI, format *apiformat.Format) (map[models.Environment]*upstream, error) {
	liveHeaders, sandboxHeaders, err := settings.ResolveHeaders()
	if err != nil {
		return nil, err
	}
	options := transport.Options{
		ConnectTimeout:  time.Duration(settings.Gateway.ConnectTimeout),
		ResponseTimeout: time.Duration(settings.Gateway.ResponseTimeout),
		IdleTimeout:     time.Duration(settings.Gateway.IdleTimeout),
	}
	if options.TLS, err = settings.Gateway.UpstreamTLS(); err != nil {
		return nil, err
	}
	upstreams := map[models.Environment]*upstream{}
	upstreams[models.Live], err = newUpstream(settings.Upstream, liveHeaders, format, options)
	if err == nil && settings.SandboxUpstream != "" {
		upstreams[models.Test], err = newUpstream(settings.SandboxUpstream, sandboxHeaders, format, options)
	}
	return upstreams, err
}

func newUpstream(
	address config.BaseURL, headers http.Header, format *apiformat.Format, options transport.Options,
) (*upstream, error) {
	parsed, err := url.Parse(string(address))
	if err != nil {
		return nil, err
	}
	options.URL = parsed
	u := &upstream{url: parsed, transport: transport.New(options), basePath: parsed.EscapedPath(), headers: headers}
	for name := range headers {
		u.withheld = append(u.withheld, headername.Usual(name))
	}
	for _, name := range format.KeyHeaderNames() {
		// Authorization is forwarded if it holds no key.
		if name != "Authorization" {
			u.withheld = append(u.withheld, headername.Usual(name))
		}
	}
	return u, nil
}

// removeUntrustedHeaders removes the client's headers that the upstream must not get or must not believe.
func (u *upstream) removeUntrustedHeaders(header http.Header) {
	for name := range header {
		usual := headername.Usual(name)
		// The proxy has removed the hop-by-hop headers in their usual spelling, and added those that it needs.
		isDisguisedHop := usual != name && headername.IsHopByHop(usual)
		if isDisguisedHop || isReserved(usual) || slices.Contains(u.withheld, usual) {
			delete(header, name)
		}
	}
}

// echoesRequest reports whether a server responds to a method with the request's headers. TRACK is IIS's TRACE.
func echoesRequest(method string) bool {
	return strings.EqualFold(method, http.MethodTrace) || strings.EqualFold(method, "TRACK")
}

// CheckMethod refuses a method whose response would show the client the headers that the gateway adds.
// A client cannot reach such a method through a method override, because the catalog refuses overrides.
func (g *Gateway) CheckMethod(method, target string, routes *catalog.Catalog) error {
	if !echoesRequest(method) || !g.addsHeaders() {
		return nil
	}
	path, _ := catalog.SplitTarget(target)
	allowed := slices.DeleteFunc(slices.Clone(models.Methods), func(other string) bool {
		_, err := routes.Match(other, path)
		return echoesRequest(other) || err != nil
	})
	if len(allowed) == 0 {
		return models.NothingAt(path)
	}
	return models.WrongMethod(method, strings.Join(allowed, ", "))
}

func (g *Gateway) addsHeaders() bool {
	for _, upstream := range g.upstreams {
		if len(upstream.headers) > 0 {
			return true
		}
	}
	return false
}
