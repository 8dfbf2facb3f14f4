package guard

import (
	"net/http"
	"net/netip"
	"testing"

	"keyward/internal/platform/config"
)

func TestOnlyATrustedProxyReportsThePublicAddress(t *testing.T) {
	network := Network{TrustedProxies: []config.Network{{Prefix: netip.MustParsePrefix("10.0.0.0/8")}}}
	for _, test := range []struct {
		name  string
		lines []string
		want  Forwarded
		https bool
	}{
		{"Proto", []string{"WSS"}, Forwarded{}, true},
		{"Proto", []string{"ws"}, Forwarded{}, false},
		{"Proto", []string{"wss", "http"}, Forwarded{}, false},
		{"Host", []string{"API.example.com:8443"}, Forwarded{Host: "API.example.com:8443"}, false},
		{"Host", []string{"[2001:db8::1]"}, Forwarded{Host: "[2001:db8::1]"}, false},
		{"Host", []string{"a.example", "b.example, c.example"}, Forwarded{Host: "c.example"}, false},
		{"Host", []string{"a.example,"}, Forwarded{}, false},
		{"Host", []string{"a.example/path"}, Forwarded{}, false},
		{"Host", []string{"a.example@b.example"}, Forwarded{}, false},
		{"Port", []string{"1, 8443"}, Forwarded{Port: "8443"}, false},
		{"Port", []string{"65536"}, Forwarded{}, false},
		{"Port", []string{"0"}, Forwarded{}, false},
		{"Port", []string{"443@b.example"}, Forwarded{}, false},
		{"Prefix", []string{"/a, /shop/v1.2/"}, Forwarded{Prefix: "/shop/v1.2"}, false},
		{"Prefix", []string{"/"}, Forwarded{}, false},
		{"Prefix", []string{"//b.example"}, Forwarded{}, false},
		{"Prefix", []string{`/\b.example`}, Forwarded{}, false},
		{"Prefix", []string{"@b.example"}, Forwarded{}, false},
		{"Prefix", []string{"/a/.."}, Forwarded{}, false},
		{"Prefix", []string{"/a>?b"}, Forwarded{}, false},
	} {
		header := http.Header{"X-Forwarded-" + test.name: test.lines}
		got := network.OriginOf(&http.Request{RemoteAddr: "10.0.0.1:1", Header: header})
		if got.Forwarded != test.want || got.HTTPS != test.https {
			t.Errorf("%v from a proxy: got %+v", header, got)
		}
		got = network.OriginOf(&http.Request{RemoteAddr: "203.0.113.9:1", Header: header})
		if got.Forwarded != (Forwarded{}) || got.HTTPS {
			t.Errorf("%v from a client: got %+v", header, got)
		}
	}
}
