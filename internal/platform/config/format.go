package config

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"keyward/models"
)

// Format sets how keys, rate limits and errors look in requests and responses.
// With these settings an existing API can move to Keyward, and its customers need to change nothing.
type Format struct {
	Keys             Keys         `yaml:"keys"`
	RateLimitHeaders []Token      `yaml:"rate_limit_headers"`
	Errors           Errors       `yaml:"errors"`
	CORSOrigins      []CORSOrigin `yaml:"cors_origins"`
}

// Keys sets the format of new keys, and the headers in which the server looks for a key.
type Keys struct {
	LivePrefix    Prefix   `yaml:"live_prefix"`
	TestPrefix    Prefix   `yaml:"test_prefix"`
	Hash          Hash     `yaml:"hash"`
	RotationGrace Duration `yaml:"rotation_grace"`
	// Headers are looked at in order. In Authorization, the key follows one of the Schemes.
	Headers []Token `yaml:"headers"`
	Schemes []Token `yaml:"schemes"`
	// WebSocketProtocol, if set, starts the WebSocket subprotocol that carries a key.
	WebSocketProtocol ProtocolPrefix `yaml:"websocket_protocol"`
}

// Errors sets the format of error responses.
type Errors struct {
	Style ErrorStyle `yaml:"style"`
	Codes Renames    `yaml:"codes"`
}

// Renames maps Keyward's error codes to the codes that callers see.
type Renames map[models.Code]models.Code

// These are the two cases of authentication_failed, which can be renamed separately.
const (
	MissingKey models.Code = "missing_key"
	InvalidKey models.Code = "invalid_key"
)

// bcrypt reads only 72 bytes, and the part of a key after its prefix takes 48 of them.
const maxBcryptPrefix = 24

func (f *Format) check(reject func(name string, problem error)) {
	keys := f.Keys
	if keys.LivePrefix == keys.TestPrefix {
		reject("keys", errors.New("live_prefix and test_prefix must differ, so that people can tell the keys apart"))
	}
	if keys.Hash == Bcrypt && max(len(keys.LivePrefix), len(keys.TestPrefix)) > maxBcryptPrefix {
		reject("keys.hash", fmt.Errorf("with bcrypt, a prefix can have at most %d characters", maxBcryptPrefix))
	}
	if time.Duration(keys.RotationGrace) > models.MaxGrace {
		reject("keys.rotation_grace", fmt.Errorf("can be at most %d days", models.MaxGrace/models.Day))
	}
	isCookie := func(name Token) bool { return strings.EqualFold(string(name), "Cookie") }
	if len(keys.Headers) == 0 || slices.ContainsFunc(keys.Headers, isCookie) {
		reject("keys.headers", errors.New("needs a header, and not Cookie"))
	}
	renamable := append(models.Codes(), MissingKey, InvalidKey)
	for code, name := range f.Errors.Codes {
		if !slices.Contains(renamable, code) {
			reject("errors.codes."+string(code), fmt.Errorf("no such code; use %s", models.Alternatives(renamable)))
		} else if name == "" {
			reject("errors.codes."+string(code), errors.New("needs its new name"))
		}
	}
}

// Token is the name of a header or of a scheme.
type Token string

// HTTP allows a few more characters, which a shell would expand in the dashboard's samples.
var tokenForm = regexp.MustCompile(`^[\w.-]+$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (t *Token) UnmarshalText(text []byte) error {
	*t = Token(strings.TrimRight(string(text), ":-*"))
	if !tokenForm.MatchString(string(*t)) {
		return fmt.Errorf("%s is not one word, such as X-API-Key or Bearer", models.Quote(string(text)))
	}
	return nil
}

// ProtocolPrefix is the start of a WebSocket subprotocol, such as "acme-key.".
// Its last character is a dot, a hyphen or an underscore.
type ProtocolPrefix string

var protocolPrefixForm = regexp.MustCompile(`^[A-Za-z0-9][\w.-]*$`)

// UnmarshalText implements encoding.TextUnmarshaler. It adds a dot to a prefix that ends in a letter or a digit.
func (p *ProtocolPrefix) UnmarshalText(text []byte) error {
	*p = ProtocolPrefix(text)
	if len(text) == 0 {
		return nil
	}
	if !protocolPrefixForm.Match(text) {
		return fmt.Errorf("%s is not one word, such as acme-key", models.Quote(string(text)))
	}
	if p.Marker() == string(text) {
		*p += "."
	}
	return nil
}

// Marker returns the prefix without its final punctuation. A client offers it as a subprotocol beside the key.
func (p ProtocolPrefix) Marker() string { return strings.TrimRight(string(p), ".-_") }

// Hash is how new keys are stored.
type Hash string

// The hashes.
const (
	SHA256 Hash = "sha256"
	Bcrypt Hash = "bcrypt"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hash) UnmarshalText(text []byte) error { return choose(h, text, SHA256, Bcrypt) }

// ErrorStyle is the shape of an error's body.
type ErrorStyle string

// The styles.
const (
	Envelope ErrorStyle = "envelope"
	Message  ErrorStyle = "message"
	Problem  ErrorStyle = "problem"
)

// UnmarshalText implements encoding.TextUnmarshaler.
func (e *ErrorStyle) UnmarshalText(text []byte) error {
	return choose(e, text, Envelope, Message, Problem)
}

// CORSOrigin is an Origin, or * for all.
type CORSOrigin string

// UnmarshalText implements encoding.TextUnmarshaler.
func (c *CORSOrigin) UnmarshalText(text []byte) error {
	*c = CORSOrigin(text)
	if *c == "*" {
		return nil
	}
	return (*Origin)(c).UnmarshalText(text)
}
