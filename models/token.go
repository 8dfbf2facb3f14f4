package models

import (
	"strings"
	"time"
)

// PersonalToken calls the API as one user in one account. Each has at most one for each environment.
type PersonalToken struct {
	ID          string
	AccountID   string
	UserID      string
	Environment Environment
	TokenHash   []byte
	Prefix      string
	Last4       string
	// PassedSecondFactor is false for a token from before its user turned one on.
	PassedSecondFactor bool
	CreatedAt          time.Time
}

// TokenPrefixes holds how personal tokens start.
var TokenPrefixes = map[Environment]string{Live: "vl_", Test: "sd_"}

// IsPersonalToken tells one from an API key, whose prefix is longer or another.
func (s Secret) IsPersonalToken() bool {
	prefix := string(s[:max(0, len(s)-bodyLength)])
	return prefix == TokenPrefixes[Live] || prefix == TokenPrefixes[Test]
}

// IsSession reports whether the secret is a session's token.
func (s Secret) IsSession() bool { return strings.HasPrefix(string(s), SessionPrefix) }

// TokenName returns the environment as personal tokens spell it.
func (e Environment) TokenName() string {
	if e == Test {
		return "sandbox"
	}
	return "production"
}
