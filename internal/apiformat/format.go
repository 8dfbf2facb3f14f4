// Package apiformat reads and writes the configurable parts of requests and responses:
// the headers that carry a key, the rate limit headers, error bodies, challenges and CORS.
package apiformat

import (
	"net/http"
	"slices"
	"strconv"
	"strings"

	"keyward/internal/platform/config"
	"keyward/internal/ratelimit"
	"keyward/models"
)

const authorization = "Authorization"

// ExpiresHeader says when the secret that was sent stops working.
const ExpiresHeader = "X-API-Key-Expires"

// Format applies one server's format settings to requests and responses.
type Format struct {
	// ErrMissingKey says where to put a key.
	ErrMissingKey *models.Error

	settings config.Format
	// keyHeaders are in Go's canonical letter case, so that no request has to convert them.
	keyHeaders []string
	// takesBasic is whether a key can be sent with HTTP Basic authentication.
	takesBasic bool
	// callerHeaders are the key headers, and the other headers that decide who the caller is.
	callerHeaders []string
	// rateLimitHeaders come in groups of three: limit, remaining and reset.
	// They are sent as the settings spell them, because some clients depend on the letter case.
	rateLimitHeaders []string
}

// New returns the format that the settings describe.
func New(settings config.Format) *Format {
	f := &Format{settings: settings}
	for _, name := range settings.Keys.Headers {
		f.keyHeaders = append(f.keyHeaders, http.CanonicalHeaderKey(string(name)))
	}
	f.callerHeaders = slices.Clone(f.keyHeaders)
	if !slices.Contains(f.callerHeaders, authorization) {
		f.callerHeaders = append(f.callerHeaders, authorization)
	}
	f.callerHeaders = append(f.callerHeaders, "X-Account-Id")
	if settings.Keys.WebSocketProtocol != "" {
		f.callerHeaders = append(f.callerHeaders, protocolHeader)
	}
	for _, stem := range settings.RateLimitHeaders {
		for _, ending := range [...]string{"-Limit", "-Remaining", "-Reset"} {
			f.rateLimitHeaders = append(f.rateLimitHeaders, string(stem)+ending)
		}
	}
	var ways []string
	for _, header := range f.KeyHeaders() {
		if isBasic(strings.TrimSpace(header.Scheme)) {
			f.takesBasic = true
			ways = append(ways, "the user name or password of HTTP Basic")
		} else {
			ways = append(ways, "`"+header.Line("YOUR_KEY")+"`")
		}
	}
	if prefix := settings.Keys.WebSocketProtocol; prefix != "" {
		ways = append(ways, "the WebSocket subprotocol `"+string(prefix)+"YOUR_KEY`")
	}
	f.ErrMissingKey = models.Errorf(models.AuthenticationFailed,
		"No API key was sent. Put it in a header, as %s; a key in the URL, a cookie or the body is never read.",
		models.Alternatives(ways))
	return f
}

// KeyHeaders returns the ways to send a key. Code samples show the first way.
func (f *Format) KeyHeaders() (headers []models.KeyHeader) {
	for i, name := range f.settings.Keys.Headers {
		if f.keyHeaders[i] != authorization || len(f.settings.Keys.Schemes) == 0 {
			headers = append(headers, models.KeyHeader{Name: string(name)})
			continue
		}
		for _, scheme := range f.settings.Keys.Schemes {
			headers = append(headers, models.KeyHeader{Name: authorization, Scheme: string(scheme) + " "})
		}
	}
	return headers
}

// KeyHeaderNames returns the canonical names of the headers in keys.headers. Do not change the result.
func (f *Format) KeyHeaderNames() []string { return f.keyHeaders }

// CallerHeaders returns the names of the request headers that decide who the caller is. Do not change the result.
func (f *Format) CallerHeaders() []string { return f.callerHeaders }

// CredentialIn returns the key or token in a request's headers, or "". See also OtherReadings.
func (f *Format) CredentialIn(header http.Header) models.Secret {
	for _, name := range f.keyHeaders {
		if values := header[name]; len(values) > 0 {
			if key := f.keyIn(name, values[0]); key != "" {
				return key
			}
		}
	}
	if key := f.keyInProtocols(header); key != "" {
		return key
	}
	// Keyward's own tokens are always bearer tokens, whichever headers the operator chose for keys.
	if token := afterScheme("Bearer", header.Get(authorization)); !token.IsKey() {
		return token
	}
	return ""
}

func (f *Format) keyIn(name, value string) models.Secret {
	if name != authorization || len(f.settings.Keys.Schemes) == 0 {
		return models.Secret(models.Trim(value))
	}
	for _, scheme := range f.settings.Keys.Schemes {
		switch key := afterScheme(string(scheme), value); {
		case key == "":
		case isBasic(string(scheme)):
			return keyInBasic(key)
		default:
			return key
		}
	}
	return ""
}

// afterScheme returns the credential in a value such as "Bearer abc", or "" if the value has another scheme.
func afterScheme(scheme, value string) models.Secret {
	value = models.Trim(value)
	end := len(scheme)
	if len(value) <= end || !strings.EqualFold(value[:end], scheme) {
		return ""
	}
	if value[end] != ' ' && value[end] != '\t' {
		return ""
	}
	return models.Secret(models.Trim(value[end:]))
}

// RemoveCredentials deletes every header that this server would read as a credential, and every header that
// quotes a credential, plainly or in the encoding of HTTP Basic. It also removes keys from the WebSocket subprotocols.
func (f *Format) RemoveCredentials(header http.Header) {
	sent := f.CredentialIn(header)
	others := f.OtherReadings(header, sent)
	quotesCredential := func(text string) bool {
		isQuoted := func(reading models.Secret) bool { return reading.In(text) }
		return sent.In(text) || slices.ContainsFunc(others, isQuoted) || models.HoldsRealSecret(text)
	}
	f.removeOwnProtocols(header)
	for name, values := range header {
		isKeyHeader := slices.Contains(f.keyHeaders, name)
		if slices.ContainsFunc(values, func(value string) bool {
			if isKeyHeader && f.keyIn(name, value) != "" {
				return true
			}
			decoded := decodedBasic(value)
			return quotesCredential(value) || (decoded != value && quotesCredential(decoded))
		}) {
			delete(header, name)
		}
	}
}

// SetRateLimit sets the headers that tell a caller the state of a rate limit.
func (f *Format) SetRateLimit(header http.Header, budget ratelimit.BudgetStatus) {
	// The three numbers are slices of one string, which takes only one allocation.
	digits := strconv.AppendInt(make([]byte, 0, 64), int64(budget.Limit), 10)
	remainingAt := len(digits)
	digits = strconv.AppendInt(digits, int64(budget.Remaining), 10)
	resetAt := len(digits)
	text := string(strconv.AppendInt(digits, budget.WholeSecond().Unix(), 10))
	figures := []string{text[:remainingAt], text[remainingAt:resetAt], text[resetAt:]}
	for i, name := range f.rateLimitHeaders {
		header[name] = slices.Clip(figures[i%3 : i%3+1])
	}
}

// IsStatusHeader reports whether Keyward itself uses a header to report a key's expiry or rate limit.
func (f *Format) IsStatusHeader(name string) bool {
	same := func(own string) bool { return len(own) == len(name) && strings.EqualFold(own, name) }
	return same(ExpiresHeader) || slices.ContainsFunc(f.rateLimitHeaders, same)
}
