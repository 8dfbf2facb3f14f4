package models

import "time"

// MaxGrace is the longest that a previous secret can outlive its rotation.
const MaxGrace = 365 * Day

// Key is an API key. It keeps its id, name, scopes and history while its
// secrets come and go. Only the hashes of secrets are stored, as KeySecret rows.
type Key struct {
	KeyPass
	Name       string
	SearchText string
	// ScopesAddedAt has the scopes that an edit gave the key.
	ScopesAddedAt map[string]time.Time `gorm:"serializer:json"`
	CreatedAt     time.Time
	CreatedBy     string
	// SubmissionID names the form that made the key, so that sending the form
	// again makes no second one.
	SubmissionID *string

	// Prefix and Last4 are the visible parts of the current secret.
	Prefix string
	Last4  string

	RotatedAt      *time.Time
	RotatedBy      string
	PreviousPrefix string

	// SweepAt is the earliest expiry or end of grace that the audit trail does not have yet.
	SweepAt *time.Time

	KeyUse `gorm:"-"`

	// LeakedGeneration is the newest secret that was reported as leaked, or 0.
	LeakedGeneration int
	LeakedAt         *time.Time
	// The expiry, and the end of a grace, of which the account has been warned.
	WarnedExpiry, WarnedGrace *time.Time
}

// KeyUse is when a key was last sent. It is kept apart from the key's row.
type KeyUse struct {
	LastUsedAt *time.Time
	LastUsedIP string
	// The previous secret's last use since the rotation.
	PreviousLastUsedAt *time.Time
	PreviousLastUsedIP string
	// BrowserUsedAt is when a browser last sent the current secret of a live key.
	BrowserUsedAt *time.Time
	// PreviousBrowserUsedAt is the same for the previous secret.
	PreviousBrowserUsedAt *time.Time
	// TriedRevokedAt is when the key was last sent after its revocation.
	TriedRevokedAt *time.Time
}

// KeysImported is what an import announces, so that no cache goes on calling its keys unknown.
const KeysImported = "imported keys"

// TableName avoids KEYS, which some SQL tools treat as a keyword.
func (Key) TableName() string { return "api_keys" }

// ScopeGrantedAt returns since when the key has one of its scopes.
func (k *Key) ScopeGrantedAt(scope string) time.Time {
	if added, ok := k.ScopesAddedAt[scope]; ok {
		return added
	}
	return k.CreatedAt
}

// Soon is how far ahead an account is warned of an end.
const Soon = 7 * Day

// ExpiresSoon reports whether the key still works, and has an expiry that is near.
func (k *Key) ExpiresSoon(now time.Time) bool {
	return k.ExpiresAt != nil && now.Before(*k.ExpiresAt) && k.ExpiresAt.Sub(now) <= Soon
}

// OldSecretWillFail reports whether the previous secret was used in the last day, and its grace
// is in its last week or, if it is a short one, its last quarter.
func (k *Key) OldSecretWillFail(now time.Time) bool {
	return k.Status(now) == KeyRotating && k.PreviousLastUsedAt != nil && now.Sub(*k.PreviousLastUsedAt) < Day &&
		k.PreviousExpiresAt.Sub(now) <= min(Soon, k.PreviousExpiresAt.Sub(*k.RotatedAt)/4)
}

// Earliest returns the earlier of two times, where nil means never.
func Earliest(a, b *time.Time) *time.Time {
	if a == nil || (b != nil && b.Before(*a)) {
		return b
	}
	return a
}
