package models

import (
	"crypto/sha256"
	"time"
)

// Ticket is a single-use token with an expiry, usually sent as a link. Only its hash is stored.
type Ticket struct {
	ID        string
	Kind      TicketKind
	TokenHash []byte
	Email     string
	// UserID is the user that the ticket is for. For an invitation, it is the user who invited.
	UserID string
	// AccountID, Role and Mailed describe an invitation. Mailed is false if the link was shown for
	// copying. Such a link does not prove that its user owns the e-mail address.
	AccountID string
	Role      Role
	Mailed    bool
	// ReturnURL is where the visitor of a portal link is led back to.
	ReturnURL string
	// Method is the first factor of a sign-in that is half done.
	Method string
	// AccountName and PasswordHash come from the sign-up form.
	AccountName  string
	PasswordHash string

	CreatedAt time.Time
	ExpiresAt time.Time
	// Ended is the error message that says why the ticket stopped working before it expired.
	Ended string
}

// TicketKind says what a ticket is for. For a link, it is the path that the token follows.
type TicketKind string

// The kinds.
const (
	Invitation    TicketKind = "/invite/"
	PasswordReset TicketKind = "/reset/"
	Confirmation  TicketKind = "/confirm/"
	EmailChange   TicketKind = "/confirm/new/"
	SignUp        TicketKind = "/signup/"
	Portal        TicketKind = "/portal/"
	// SignInLink is printed by an operator's command.
	SignInLink TicketKind = "/login/link/"
	// HalfSignedIn proves a correct password while the user is asked for the second factor.
	HalfSignedIn TicketKind = "second-factor"
)

// Lifetime returns how long a ticket of the kind works.
func (k TicketKind) Lifetime() time.Duration {
	switch k {
	case Invitation:
		return 7 * Day
	case PasswordReset, EmailChange:
		return time.Hour
	case HalfSignedIn, SignInLink:
		return 10 * time.Minute
	case Portal:
		return 5 * time.Minute
	default:
		return Day
	}
}

// HashOf returns what is stored in place of a random token or code.
func HashOf(token string) []byte {
	hash := sha256.Sum256([]byte(token))
	return hash[:]
}

// CLIClientID is the one OAuth client: the command line.
const CLIClientID = "keyward-cli"

// Device is a program that waits for someone to approve its sign-in, as in RFC 8628.
type Device struct {
	CodeHash     []byte `gorm:"primaryKey"`
	UserCodeHash []byte
	IP           string
	UserAgent    string
	State        DeviceState
	// These say who approved the sign-in, and in which account.
	UserID, AccountID string
	// PollAfter is when the program may ask again, and Interval is the number of seconds between polls.
	PollAfter time.Time
	Interval  int64 `gorm:"column:poll_interval"`
	CreatedAt time.Time
	ExpiresAt time.Time
}

// DeviceState is how far a device's sign-in has come.
type DeviceState string

// The states.
const (
	DeviceWaiting  DeviceState = "waiting"
	DeviceApproved DeviceState = "approved"
	DeviceDenied   DeviceState = "denied"
	DeviceSignedIn DeviceState = "signed in"
)
