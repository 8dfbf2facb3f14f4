// Package headername compares the names of HTTP headers as the servers behind a proxy do.
package headername

import (
	"net/http"
	"strings"
)

// Usual replaces each punctuation mark in a name with a hyphen. WSGI, Rack and CGI servers give X_Real_IP and
// X-Real-IP the same variable. PHP does so for a dot too, and some CGI servers for any mark.
// The name and the result are in Go's canonical letter case.
func Usual(name string) string {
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

// IsHopByHop reports whether a header, in its usual spelling, is meant for one connection only.
func IsHopByHop(name string) bool {
	switch name {
	case "Connection", "Keep-Alive", "Proxy-Authenticate", "Proxy-Authorization", "Proxy-Connection",
		"Te", "Trailer", "Transfer-Encoding", "Upgrade":
		return true
	default:
		return false
	}
}
