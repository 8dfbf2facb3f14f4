package config

import (
	"errors"
	"net/url"

	"keyward/models"
)

// OTLPEndpoint is the base URL of an OTLP receiver. Its path may hold a token, so no message repeats it.
type OTLPEndpoint string

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *OTLPEndpoint) UnmarshalText(text []byte) error {
	*e = OTLPEndpoint(models.Trim(string(text)))
	if *e == "" {
		return nil
	}
	parsed, err := url.Parse(string(*e))
	if err != nil || !isHTTP(parsed) || parsed.Hostname() == "" {
		return errors.New("expected an HTTP or HTTPS URL, such as http://localhost:4318")
	}
	if parsed.User != nil || parsed.RawQuery != "" {
		return errors.New("the URL cannot have a user, a password or a query; " +
			"put credentials in the environment variable OTEL_EXPORTER_OTLP_HEADERS")
	}
	*e = OTLPEndpoint(parsed.Scheme + "://" + parsed.Host + parsed.EscapedPath())
	return nil
}
