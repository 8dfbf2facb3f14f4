package webhooks

import (
	"context"
	"errors"
	"net/netip"
	"strings"
	"testing"

	"keyward/models"
)

// Nothing here is dialled or looked up.
func TestWhichTargetsAreRefused(t *testing.T) {
	names := map[string][]string{
		"hooks.example.com": {"93.184.216.34"},
		"mixed.example.com": {"93.184.216.34", "10.0.0.7"},
		"v6.example.com":    {"fd00::1"},
	}
	s := &Service{Resolve: func(_ context.Context, _, host string) (addresses []netip.Addr, err error) {
		for _, address := range names[host] {
			addresses = append(addresses, netip.MustParseAddr(address))
		}
		return addresses, nil
	}}
	for want, targets := range map[string][]string{
		"": {
			"https://hooks.example.com/a?b=c", " HTTP://hooks.example.com:8443\n",
			"https://not-yet.example.com", "https://93.184.216.34", "https://[2606:4700::1]/",
			"http://[64:ff9b::5db8:d822]",
		},
		"private": {
			"http://127.0.0.1", "http://127.9.9.9:80", "http://localhost:3000", "http://LOCALHOST.",
			"http://app.localhost", "http://[::1]", "http://[::]", "http://0.0.0.0", "http://0",
			"http://10.1.2.3", "http://172.16.0.1", "http://192.168.1.1", "http://169.254.1.1",
			"http://100.64.0.1", "http://224.0.0.1", "http://255.255.255.255",
			"http://[fe80::1%25eth0]", "http://[fc00::1]", "http://[::ffff:127.0.0.1]",
			"http://[::127.0.0.1]", "http://[64:ff9b::a00:1]", "http://[2002:7f00:1::]",
			"http://2130706433", "http://0x7f.1", "http://127.1", "http://0177.0.0.1",
			"http://１２７.０.０.１", "http://db.internal", "https://mixed.example.com",
			"https://v6.example.com",
		},
		"whole URL": {
			"", "example.com/hook", "ftp://example.com", "javascript:alert(1)", "https://",
			"https://example.com:99999", "https://example.com/a b", "https://example.com/\x00",
		},
		"password": {
			"https://user:pass@hooks.example.com",
			"https://hooks.example.com/?key=" + models.NewSecret("sk_live_").Reveal(),
		},
		"at most": {"https://hooks.example.com/" + strings.Repeat("a", maxURLLength)},
	} {
		for _, target := range targets {
			problems := models.FieldErrors{}
			s.checkURL(t.Context(), problems, target)
			if got := strings.Join(problems["url"], " "); (got == "") != (want == "") || !strings.Contains(got, want) {
				t.Errorf("%.60q: got %q, want %q", target, got, want)
			}
		}
	}
	dialled := map[string]bool{
		"93.184.216.34:443":    false,
		"127.0.0.1:80":         true,
		"[::ffff:10.0.0.1]:80": true,
		"[fe80::1%eth0]:80":    true,
		"unreadable":           true,
	}
	for target, refused := range dialled {
		if err := refusePrivate("tcp", target, nil); errors.Is(err, errPrivate) != refused {
			t.Errorf("dialling %s: %v", target, err)
		}
	}
}
