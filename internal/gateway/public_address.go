package gateway

import (
	"cmp"
	"net/url"
	"strings"

	"keyward/internal/guard"
	"keyward/internal/platform/config"
)

// publicAddress is the address at which a client called the gateway, as the upstream is told it.
type publicAddress struct {
	guard.Forwarded
	scheme string
	// named is the URL from the settings that has this host. It is nil if api_url is not set.
	named *url.URL
}

// namedURLs returns the URLs that a forwarded host must match, starting with api_url. Without api_url, it returns nil.
func namedURLs(settings config.Settings) (named []*url.URL) {
	if settings.APIURL == "" {
		return nil
	}
	for _, origin := range append([]config.Origin{settings.APIURL}, settings.PublicURLs...) {
		if parsed, err := url.Parse(string(origin)); err == nil { // The settings have already refused an invalid URL.
			named = append(named, parsed)
		}
	}
	return named
}

// publicAddressOf combines what a trusted proxy reports with the request's own Host.
func (g *Gateway) publicAddressOf(origin guard.Origin, host string) publicAddress {
	address := publicAddress{Forwarded: origin.Forwarded, scheme: "http"}
	if origin.HTTPS {
		address.scheme = "https"
	}
	if len(g.named) == 0 {
		address.Host = cmp.Or(address.Host, host)
		return address
	}
	// Many proxies forward whatever host their client sent, and an API may build a password reset link from it.
	for _, candidate := range [...]string{address.Host, host} {
		if named := g.findNamed(candidate); named != nil {
			address.Host = candidate
			address.named = named
			return address
		}
	}
	address.named = g.named[0]
	address.Host = address.named.Host
	address.Port = ""
	return address
}

// findNamed returns the URL from the settings that has a host, or nil. Some proxies leave the port out of the host.
func (g *Gateway) findNamed(host string) *url.URL {
	wanted := &url.URL{Host: host}
	for _, named := range g.named {
		portFits := wanted.Port() == "" || wanted.Port() == portOf(named)
		if portFits && strings.EqualFold(wanted.Hostname(), named.Hostname()) {
			return named
		}
	}
	return nil
}

// origin returns the scheme and host of the gateway's public URL.
func (a publicAddress) origin() *url.URL {
	if a.named != nil {
		return a.named
	}
	origin := &url.URL{Scheme: a.scheme, Host: a.Host}
	if a.Host != "" && a.Port != "" && origin.Port() == "" && a.Port != defaultPort(a.scheme) {
		origin.Host += ":" + a.Port
	}
	return origin
}

func portOf(address *url.URL) string { return cmp.Or(address.Port(), defaultPort(address.Scheme)) }

func defaultPort(scheme string) string {
	if scheme == "https" || scheme == "wss" {
		return "443"
	}
	return "80"
}
