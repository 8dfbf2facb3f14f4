package config

import (
	"errors"
	"net/url"
	"regexp"
	"strings"

	"keyward/models"
)

// Source is where a document comes from: a file's path, or an HTTP or HTTPS URL.
type Source string

var startsWithScheme = regexp.MustCompile(`^[A-Za-z][A-Za-z0-9+.-]+://`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Source) UnmarshalText(text []byte) error {
	address := models.Trim(string(text))
	if !startsWithScheme.MatchString(address) {
		return (*Path)(s).UnmarshalText(text)
	}
	parsed, err := url.Parse(address)
	if err != nil || !isHTTP(parsed) || parsed.Hostname() == "" {
		return errors.New("expected a file, or a URL such as http://localhost:8000/openapi.json")
	}
	if parsed.User != nil {
		return errors.New("the URL cannot have a user or a password; use gateway.upstream_headers")
	}
	parsed.Fragment = ""
	*s = Source(parsed.String())
	return nil
}

// IsURL reports whether the source is a URL, and not a file.
func (s Source) IsURL() bool { return startsWithScheme.MatchString(string(s)) }

// String returns the source for a message. It leaves out a URL's query, which may hold a token.
func (s Source) String() string {
	if !s.IsURL() {
		return string(s)
	}
	address, _, _ := strings.Cut(string(s), "?")
	return address
}
