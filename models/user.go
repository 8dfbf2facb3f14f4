package models

import (
	"net/mail"
	"strings"
	"time"
	"unicode/utf8"
)

// User is a person who signs in.
type User struct {
	ID    string
	Email string
	// VisitorOf is set for a visitor, who comes through portal links. It is the id of the visitor's only account.
	// A visitor and an ordinary user with the same e-mail address are separate users.
	VisitorOf string
	// EmailConfirmed is true if the user opened a link that was mailed to the address, or the operator confirmed it.
	EmailConfirmed bool
	Name           string
	// PasswordHash is empty for a user who has only come through single sign-on.
	PasswordHash string
	SSOSubject   *string `gorm:"column:sso_subject"`
	Operator     bool
	CreatedAt    time.Time

	// TOTPSecret is encrypted. No code from TOTPLastStep or before works again.
	TOTPSecret   []byte `gorm:"column:totp_secret"`
	TOTPLastStep int64  `gorm:"column:totp_last_step"`
	// CodeFailures counts the wrong codes since the last correct code.
	CodeFailures     int
	CodesLockedUntil *time.Time
}

// ErrOnlyVisiting refuses an action that a portal visitor may not perform.
var ErrOnlyVisiting = Errorf(Forbidden,
	"You came by a portal link, which opens one account's keys, logs and usage, and nothing else.")

// IsVisitor reports whether the user comes through portal links.
func (u *User) IsVisitor() bool { return u.VisitorOf != "" }

// HasSecondFactor reports whether signing in takes a code too.
func (u *User) HasSecondFactor() bool { return len(u.TOTPSecret) > 0 }

// Membership gives a user a role in an account.
type Membership struct {
	AccountID string `gorm:"primaryKey"`
	UserID    string `gorm:"primaryKey"`
	Role      Role
	CreatedAt time.Time

	Account *Account
	User    *User
}

// Session is one sign-in. Deleting the row ends the session, and every copy of its token stops working.
type Session struct {
	ID     string
	UserID string
	// AccountID is the account that the session has switched to, if it has.
	AccountID string
	TokenHash []byte
	// Method is how its user signed in.
	Method    string
	IP        string
	UserAgent string
	CreatedAt time.Time
	ExpiresAt time.Time
	// AuthenticatedAt is set if the user proved who they are before the session began, at an identity provider.
	AuthenticatedAt *time.Time

	User *User
}

// The bounds of a password, in characters.
const (
	MinPasswordLength = 8
	MaxPasswordLength = 256
)

const maxEmailLength = 254

// NormalizeEmail returns the one spelling under which an address is stored.
func NormalizeEmail(email string) string { return strings.ToLower(Trim(email)) }

// Email checks an e-mail address and returns it normalized.
func (f FieldErrors) Email(field, email string) string {
	email = NormalizeEmail(email)
	if email == "" {
		f.Add(field, "The e-mail address is required.")
		return ""
	}
	if len(email) > maxEmailLength {
		f.Add(field, "The e-mail address can have at most %d characters.", maxEmailLength)
		return ""
	}
	parsed, err := mail.ParseAddress(email)
	valid := err == nil && parsed.Address == email && !strings.ContainsFunc(email, isControl)
	if !valid {
		f.Add(field, "Enter an e-mail address such as name@example.com.")
	}
	return email
}

// Password checks a new password.
func (f FieldErrors) Password(field, password string) {
	switch length := utf8.RuneCountInString(password); {
	case length < MinPasswordLength:
		f.Add(field, "The password needs at least %d characters.", MinPasswordLength)
	case length > MaxPasswordLength:
		f.Add(field, "The password can have at most %d characters.", MaxPasswordLength)
	}
}

// CanInvite reports whether the member is an owner with a user of their own. User must be loaded.
func (m Membership) CanInvite() bool { return m.Role == Owner && !m.User.IsVisitor() }

// ReviewedMember is a member as an access review shows them.
type ReviewedMember struct {
	Membership
	AddedBy string
	// LastSignIn is nil if the member has not signed in since they joined.
	LastSignIn *time.Time
}
