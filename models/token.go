package models

import (
	"strings"
	"time"
)

// PersonalToken calls the API as one user in one account.
// A user has at most one token for each account and environment.
type PersonalToken struct {
	ID          string
	AccountID   string
	UserID      string
	Environment Environment
	TokenHash   []byte
	Prefix      string
	Last4       string
	// PassedSecondFactor is false for a token that was created before its user turned on a second factor.
	PassedSecondFactor bool
	CreatedAt          time.Time
}

// TokenPrefixes holds the prefix of personal tokens in each environment.
var TokenPrefixes = map[Environment]string{Live: "vl_", Test: "sd_"}

// ServiceToken lets the operator's own servers ask about keys and, if it is Admin, manage accounts.
type ServiceToken struct {
	ID        string
	Name      string
	Admin     bool
	TokenHash []byte
	Prefix    string
	Last4     string
	CreatedAt time.Time
	// CreatedBy is a name, since the token may outlive its maker.
	CreatedBy string
}

// ServiceTokenKind starts a service token's id, and ServiceTokenPrefix its secret.
const (
	ServiceTokenKind   = "svc"
	ServiceTokenPrefix = "kwo_"
)

// hasPrefix also checks the length and the checksum, since an imported key can start with anything.
func (s Secret) hasPrefix(prefix string) bool {
	return len(s) == len(prefix)+bodyLength && strings.HasPrefix(string(s), prefix) && s.WellFormed()
}

// IsSession reports whether the secret is a session's token.
func (s Secret) IsSession() bool { return s.hasPrefix(SessionPrefix) }

// IsServiceToken reports whether the secret is a service token.
func (s Secret) IsServiceToken() bool { return s.hasPrefix(ServiceTokenPrefix) }

// IsKey reports whether the secret is none of Keyward's tokens, and so can only be an API key.
func (s Secret) IsKey() bool {
	if s.IsSession() || s.IsServiceToken() {
		return false
	}
	return !s.hasPrefix(TokenPrefixes[Live]) && !s.hasPrefix(TokenPrefixes[Test])
}

// TokenName returns the environment as personal tokens spell it.
func (e Environment) TokenName() string {
	if e == Test {
		return "sandbox"
	}
	return "production"
}
