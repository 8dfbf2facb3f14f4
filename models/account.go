package models

import (
	"strings"
	"time"
	_ "time/tzdata" // for machines that have no zone files

	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"gorm.io/gorm"
)

// Account is a customer: the owner of keys, data and an audit trail.
type Account struct {
	ID   string
	Name string
	// ExternalID is the customer's id in the operator's own system.
	ExternalID *string
	Metadata   Metadata
	SearchText string
	Plan       string
	// These limits, if set, override the plan's limits for this account. The operator sets them.
	PerMinute, PerDay, PerMonth *Limit
	MaxKeys, SandboxPerDay      *Limit
	MaxStorage                  *ByteLimit
	AllowedIPs                  Allowlist `gorm:"column:allowed_ips;serializer:json"`
	TimeZone                    string
	RequireSecondFactor         bool
	RevokeLeakedKeys            bool
	SuspendedAt                 *time.Time
	CreatedAt                   time.Time
	// DeletedAt makes GORM leave a deleted account out of every query of this model that is not Unscoped.
	DeletedAt gorm.DeletedAt

	// BoughtCalls are added to the quota of the month that ends at BoughtUntil.
	BoughtCalls int64
	BoughtUntil *time.Time
	// TopUpCap is the most that top-ups may cost in a month. A cap of 0 turns top-ups off.
	TopUpCap      Money
	TopUpCurrency string
	Alert         QuotaAlert `gorm:"embedded;embeddedPrefix:alert_"`
}

// IsDeleted reports whether the row is only what remains of a deleted account.
func (a *Account) IsDeleted() bool { return a.DeletedAt.Valid }

// BoughtAt returns the number of extra calls that were bought for the month that contains now.
func (a *Account) BoughtAt(now time.Time) int64 {
	if a.BoughtUntil == nil || !now.Before(*a.BoughtUntil) {
		return 0
	}
	return a.BoughtCalls
}

// NoValue is the value of a header that must be sent even when it is empty.
const NoValue = "-"

// External returns the external id, or "".
func (a *Account) External() string {
	if a.ExternalID == nil {
		return ""
	}
	return *a.ExternalID
}

// These errors keep a signed-in user out of an account.
var (
	ErrNoAccount = Errorf(Forbidden,
		"This user is not a member of any account. Ask an owner for an invitation.")
	ErrSecondFactorRequired = Errorf(Forbidden,
		"This account requires a second factor. Turn one on under Security in the dashboard.")
	ErrVisitorHasNoSecondFactor = Errorf(Forbidden,
		"This account requires a second factor, which a portal link does not bring. Ask an owner for an invitation.")
	ErrSuspended = Errorf(AccountSuspended,
		"This account is suspended. Ask the operator of this service.")
)

// Admits returns an error if the account is closed to the user. Pass nil to ask about the account's keys.
func (a *Account) Admits(user *User) error {
	switch {
	case a.SuspendedAt != nil:
		return ErrSuspended
	case user != nil && a.RequireSecondFactor && user.IsVisitor():
		return ErrVisitorHasNoSecondFactor
	case user != nil && a.RequireSecondFactor && !user.HasSecondFactor():
		return ErrSecondFactorRequired
	default:
		return nil
	}
}

// TimeZone checks the name of an IANA time zone, and returns it as the zone database spells it.
func (f FieldErrors) TimeZone(field, name string) string {
	name = Trim(name)
	titled := cases.Title(language.Und).String(strings.ReplaceAll(name, "_", " "))
	for _, spelling := range []string{strings.ReplaceAll(titled, " ", "_"), strings.ToUpper(name), name} {
		// LoadLocation also accepts "", "Local" and abbreviations. An abbreviation such as EST has
		// no daylight saving time, although people expect it to.
		if spelling != "UTC" && !strings.Contains(spelling, "/") {
			continue
		}
		if _, err := time.LoadLocation(spelling); err == nil {
			return spelling
		}
	}
	f.Add(field, "%s is not a time zone. Use a name such as Europe/London, America/New_York or UTC.", Quote(name))
	return name
}

// Environment separates real data from synthetic data.
type Environment string

// The environments. The dashboard calls Test "sandbox".
const (
	Live Environment = "live"
	Test Environment = "test"
)

// Pool identifies one account's data in one environment. No query reads more than one pool.
type Pool struct {
	AccountID   string
	Environment Environment
}
