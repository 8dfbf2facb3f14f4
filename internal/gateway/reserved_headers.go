package gateway

import (
	"net/http"
	"slices"
	"strings"

	"keyward/internal/catalog"
	"keyward/models"
)

// isReserved reports whether an upstream would believe a header because it comes from a proxy.
// The name is in Go's canonical letter case.
func isReserved(name string) bool {
	if usual := usualSpelling(name); usual != name {
		// The catalog checks a method override only in its usual spelling.
		return isReserved(usual) || catalog.IsMethodOverride(usual)
	}
	if strings.HasPrefix(name, "X-Keyward-") || strings.HasPrefix(name, "X-Forwarded-") {
		return true
	}
	// IIS and Symfony serve the path in these two headers instead of the request's own.
	return name == "X-Original-Url" || name == "X-Rewrite-Url" || slices.Contains(forwardingHeaders[:], name)
}

// usualSpelling replaces each punctuation mark in a header's name with a hyphen. WSGI, Rack and CGI servers give
// X_Real_IP and X-Real-IP the same variable. PHP does so for a dot too, and some CGI servers for any mark.
func usualSpelling(name string) string {
	hyphenated := strings.Map(func(c rune) rune {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' {
			return c
		}
		return '-'
	}, name)
	if hyphenated == name {
		return name
	}
	return http.CanonicalHeaderKey(hyphenated)
}

// CheckHeaderNames refuses a request that has a reserved header in an unusual spelling. It is for forward-auth,
// where Keyward cannot remove a header, and the proxy overwrites only the usual spelling.
func CheckHeaderNames(header http.Header) error {
	for name := range header {
		if usual := usualSpelling(name); usual != name && isReserved(name) {
			return models.Errorf(models.BadRequest, "Remove the header %s. The API could mistake it for %s.",
				models.Quote(name), models.Quote(usual))
		}
	}
	return nil
}
