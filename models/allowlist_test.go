package models

import (
	"net/netip"
	"strings"
	"testing"
)

func TestAllowlistAllows(t *testing.T) {
	list := Allowlist{netip.MustParsePrefix("203.0.113.0/25"), netip.MustParsePrefix("2001:db8::/48")}
	for text, want := range map[string]bool{
		"203.0.113.127": true, "203.0.113.128": false, "2001:db8::1": true, "2001:db8:1::1": false, "unknown": false,
	} {
		address, _ := netip.ParseAddr(text)
		if got := list.Allows(address); got != want {
			t.Errorf("%s: got %v", text, got)
		}
		if !(Allowlist{}).Allows(address) {
			t.Errorf("%s: an empty list refused the address", text)
		}
	}
}

func TestAllowlistInput(t *testing.T) {
	current := Allowlist{netip.MustParsePrefix("192.0.2.1/32")}
	for name, test := range map[string]struct {
		texts                 []string
		locked, want, problem string
	}{
		"separators":      {texts: []string{"192.0.2.1;192.0.2.2\n", "192.0.2.1"}, want: "192.0.2.1 192.0.2.2"},
		"host bits":       {texts: []string{"192.0.2.9/24"}, want: "192.0.2.0/24"},
		"IPv4 as IPv6":    {texts: []string{"::ffff:192.0.2.9"}, want: "192.0.2.9"},
		"a host name":     {texts: []string{"example.com"}, problem: "not an address"},
		"an IPv6 zone":    {texts: []string{"2001:db8::1%eth0"}, problem: "not an address"},
		"only blanks":     {texts: []string{" "}, problem: "only blank"},
		"locked, kept":    {texts: []string{"192.0.2.1"}, locked: "Upgrade.", want: "192.0.2.1"},
		"locked, cleared": {locked: "Upgrade."},
		"locked, changed": {texts: []string{"192.0.2.2"}, locked: "Upgrade.", problem: "Upgrade."},
	} {
		problems := FieldErrors{}
		list := problems.Allowlist("allowed_ips", test.texts, current, test.locked)
		if err := problems.Err(); !hasMessage(err, test.problem) {
			t.Errorf("%s: got the error %v, want %q", name, err, test.problem)
		}
		if got := strings.Join(list.Entries(), " "); test.problem == "" && got != test.want {
			t.Errorf("%s: got %q, want %q", name, got, test.want)
		}
	}
}
