package models

import "time"

// MaxGrace is the longest that a previous secret can outlive its rotation.
const MaxGrace = 365 * Day

// Key is an API key. It keeps its id, name, scopes and history while its
// secrets come and go. Only the hashes of secrets are stored, as KeySecret rows.
type Key struct {
	ID          string
	AccountID   string
	Name        string
	SearchText  string
	Environment Environment
	Scopes      []string `gorm:"serializer:json"`
	// ScopesAddedAt has the scopes that an edit gave the key.
	ScopesAddedAt map[string]time.Time `gorm:"serializer:json"`
	AllowedIPs    Allowlist            `gorm:"column:allowed_ips;serializer:json"`
	// PerMinute is the owner's own limit for this key. The plan's holds too.
	PerMinute *Limit
	ExpiresAt *time.Time
	RevokedAt *time.Time
	CreatedAt time.Time
	CreatedBy string
	// SubmissionID names the form that made the key, so that sending the form
	// again makes no second one.
	SubmissionID *string

	// Generation numbers the current secret, from 1. Prefix and Last4 are its visible parts.
	Generation int
	Prefix     string
	Last4      string

	RotatedAt         *time.Time
	RotatedBy         string
	PreviousPrefix    string
	PreviousExpiresAt *time.Time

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
	// TriedRevokedAt is when the key was last sent after its revocation.
	TriedRevokedAt *time.Time
}

// KeysImported is what an import announces, so that no cache goes on calling its keys unknown.
const KeysImported = "imported keys"

// TableName avoids KEYS, which some SQL tools treat as a keyword.
func (Key) TableName() string { return "api_keys" }

// KeyStatus is where a key is in its life.
type KeyStatus string

// The statuses.
const (
	KeyActive   KeyStatus = "active"
	KeyRotating KeyStatus = "rotating"
	KeyExpired  KeyStatus = "expired"
	KeyRevoked  KeyStatus = "revoked"
)

// Status follows from the clock alone; no background job has to run for it to change.
func (k *Key) Status(now time.Time) KeyStatus {
	switch {
	case k.RevokedAt != nil:
		return KeyRevoked
	case k.ExpiresAt != nil && !now.Before(*k.ExpiresAt):
		return KeyExpired
	case k.InGrace(now):
		return KeyRotating
	default:
		return KeyActive
	}
}

// ScopeGrantedAt returns since when the key has one of its scopes.
func (k *Key) ScopeGrantedAt(scope string) time.Time {
	if added, ok := k.ScopesAddedAt[scope]; ok {
		return added
	}
	return k.CreatedAt
}

// MinuteLimit returns how many calls the key may make in a minute on that plan.
func (k *Key) MinuteLimit(plan *Plan) Limit {
	if k.PerMinute == nil {
		return plan.PerMinute
	}
	return min(*k.PerMinute, plan.PerMinute)
}

// InGrace reports whether the grace window of the last rotation is open.
func (k *Key) InGrace(now time.Time) bool {
	return k.PreviousExpiresAt != nil && now.Before(*k.PreviousExpiresAt)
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

// SecretInGraceEnds returns when the previous secret stops: with its grace, or with the key.
func (k *Key) SecretInGraceEnds() *time.Time { return Earliest(k.PreviousExpiresAt, k.ExpiresAt) }

// Admit decides whether the key's secret of that generation works now. If so,
// it returns when the secret will stop working, or nil if it has no end.
func (k *Key) Admit(generation int, now time.Time) (until *time.Time, err error) {
	switch status := k.Status(now); {
	case status == KeyRevoked:
		return nil, Errorf(AuthenticationFailed, "This API key was revoked. Create a new one in the dashboard.")
	case status == KeyExpired:
		return nil, Errorf(AuthenticationFailed, "This API key expired at %s.", k.ExpiresAt.Format(time.RFC3339))
	case generation == k.Generation:
		return k.ExpiresAt, nil
	case generation == k.Generation-1 && status == KeyRotating:
		return k.SecretInGraceEnds(), nil
	default:
		return nil, Errorf(AuthenticationFailed, "This secret was replaced when its key was rotated. Use the new secret.")
	}
}

// Earliest returns the earlier of two times, where nil means never.
func Earliest(a, b *time.Time) *time.Time {
	if a == nil || (b != nil && b.Before(*a)) {
		return b
	}
	return a
}
