package guard

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"keyward/internal/platform/config"
	"keyward/models"
)

// Origin says where a request came from. It holds only what the connection or a trusted proxy says.
type Origin struct {
	// Address is the client's IP address. It is the zero value if a trusted proxy sent an unreadable address.
	Address netip.Addr
	// HTTPS is whether the client's own connection was encrypted.
	HTTPS bool
	// Forwarded is empty unless a trusted proxy sent the request.
	Forwarded Forwarded

	plainAllowed bool
}

// Network holds the operator's settings about the proxies between clients and this server.
type Network struct {
	TrustedProxies []config.Network
	AllowHTTP      bool
}

// OriginOf reads a request's origin. Forwarding headers count only from a trusted proxy.
func (n Network) OriginOf(r *http.Request) Origin { return n.originOf(r, false) }

// ForwardedBy is OriginOf for a forward-auth request. Its proxy has sent a service token, so it is trusted.
func (n Network) ForwardedBy(r *http.Request) Origin { return n.originOf(r, true) }

// ReportedOrigin returns the origin of a request that another server received. That server must check for HTTPS.
func ReportedOrigin(address netip.Addr) Origin { return Origin{Address: address, plainAllowed: true} }

func (n Network) originOf(r *http.Request, trusted bool) Origin {
	origin := Origin{Address: parseHop(r.RemoteAddr), HTTPS: r.TLS != nil}
	if trusted || n.trusts(origin.Address) {
		// Each proxy appends the address that it was called from. From the right, the first untrusted address
		// is therefore the client's. The client itself wrote every address to the left of that.
		for _, hop := range slices.Backward(listIn(r.Header, "X-Forwarded-For")) {
			origin.Address = parseHop(hop)
			if !n.trusts(origin.Address) {
				break
			}
		}
		if schemes := listIn(r.Header, "X-Forwarded-Proto"); len(schemes) > 0 {
			origin.HTTPS = isEncrypted(schemes[len(schemes)-1])
		}
		origin.Forwarded = forwardedIn(r.Header)
	}
	origin.plainAllowed = n.AllowHTTP || origin.Address.IsLoopback()
	return origin
}

func (n Network) trusts(address netip.Addr) bool {
	return slices.ContainsFunc(n.TrustedProxies, func(proxies config.Network) bool {
		return proxies.Contains(address)
	})
}

func listIn(header http.Header, name string) []string {
	isSeparator := func(r rune) bool { return r == ',' || r == ' ' || r == '\t' }
	return strings.FieldsFunc(strings.Join(header.Values(name), ","), isSeparator)
}

// parseHop reads an address with or without a port, because some proxies add the port.
func parseHop(hop string) netip.Addr {
	withPort, err := netip.ParseAddrPort(hop)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(strings.Trim(hop, "[]"))
	}
	return address.Unmap().WithZone("")
}

var errHTTPSRequired = models.Errorf(models.HTTPSRequired,
	"Use HTTPS. If you sent a key over plain HTTP, rotate it. "+
		"Operators: set tls_cert and tls_key, or trusted_proxies behind a proxy that ends TLS, or allow_http.")

// CheckTransport refuses plain HTTP that crossed a network.
func (o Origin) CheckTransport() error {
	if !o.HTTPS && !o.plainAllowed {
		return errHTTPSRequired
	}
	return nil
}
