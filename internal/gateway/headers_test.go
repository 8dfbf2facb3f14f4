package gateway

import (
	"slices"
	"testing"

	"keyward/internal/platform/headername"
)

func TestReservedHeadersAreFoundInEverySpelling(t *testing.T) {
	for name, want := range map[string]bool{
		"X-Keyward-Account":      true,
		"X_keyward_account":      true,
		"X-Forwarded-Port":       true,
		"X.real.ip":              true,
		"X-Original-Url":         true,
		"X_http_method_override": true,
		"X-Http-Method-Override": true,
		"X-Original-Filename":    false,
		"X_custom":               false,
		"Accept":                 false,
	} {
		if got := isReserved(headername.Usual(name)); got != want {
			t.Errorf("%s: got %t, want %t", name, got, want)
		}
	}
}

func TestCacheControlBecomesPrivate(t *testing.T) {
	tests := []struct {
		lines []string
		want  string
	}{
		{nil, "private"},
		{[]string{"Public, max-age=60", "s-maxage=600"}, "private, max-age=60"},
		{[]string{`private="A, B", no-store`}, "private, no-store"},
		{[]string{`max-age=1, a="never closed, public`}, "private, max-age=1"},
	}
	for _, test := range tests {
		if got := privateCacheControl(test.lines); !slices.Equal(got, []string{test.want}) {
			t.Errorf("%q: got %q, want %q", test.lines, got, test.want)
		}
	}
}
