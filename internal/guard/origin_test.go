package guard

import (
	"net/http"
	"net/netip"
	"testing"

	"keyward/internal/platform/config"
	"keyward/models"
)

func TestOrigin(t *testing.T) {
	network := Network{TrustedProxies: []config.Network{{Prefix: netip.MustParsePrefix("10.0.0.0/8")}}}
	for name, test := range map[string]struct {
		peer, scheme string
		forwarded    []string
		client       string
		passes       bool
	}{
		"loopback":                       {peer: "127.0.0.1:1", client: "127.0.0.1", passes: true},
		"loopback in IPv6":               {peer: "[::ffff:127.0.0.1]:1", client: "127.0.0.1", passes: true},
		"a stranger's claims":            {"203.0.113.9:1", "https", []string{"127.0.0.1"}, "203.0.113.9", false},
		"a private peer is not trusted":  {"192.168.0.1:1", "https", []string{"198.51.100.1"}, "192.168.0.1", false},
		"the rightmost untrusted hop":    {"10.0.0.1:1", "https", []string{"1.1.1.1, 198.51.100.1, 10.0.0.2"}, "198.51.100.1", true},
		"hops on several lines":          {"10.0.0.1:1", "HTTPS", []string{"1.1.1.1", "[2001:db8::1]:443"}, "2001:db8::1", true},
		"a proxy that names no address":  {"10.0.0.1:1", "https", nil, "10.0.0.1", true},
		"a proxy that names no scheme":   {"10.0.0.1:1", "", []string{"198.51.100.1"}, "198.51.100.1", false},
		"the client's scheme comes left": {"10.0.0.1:1", "https, http", []string{"198.51.100.1"}, "198.51.100.1", false},
		"an unreadable hop":              {"10.0.0.1:1", "http", []string{"127.0.0.1, unknown"}, "", false},
	} {
		origin := network.OriginOf(&http.Request{RemoteAddr: test.peer, Header: http.Header{
			"X-Forwarded-For": test.forwarded, "X-Forwarded-Proto": {test.scheme}, "X-Real-Ip": {"127.0.0.1"},
		}})
		if client, passes := models.FormatAddress(
			origin.Address,
		), origin.CheckTransport() == nil; client != test.client ||
			passes != test.passes {
			t.Errorf("%s: the client is %q and passes: %v", name, client, passes)
		}
	}
}
