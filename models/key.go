package models

import "time"

// MaxGrace is the longest time for which the previous secret can keep working after a rotation.
const MaxGrace = 365 * Day

// Key is an API key. A rotation replaces the key's secret, but keeps its id, name, scopes and history.
// Only the hashes of secrets are stored, as KeySecret rows.
type Key struct {
	KeyPass
	Name       string
	SearchText string
	// ScopesAddedAt holds the time at which each scope was added, for scopes that were added by an edit.
	ScopesAddedAt map[string]time.Time `gorm:"serializer:json"`
	CreatedAt     time.Time
	CreatedBy     string
	// SubmissionID identifies the form that created the key, so that submitting it again creates no second key.
	SubmissionID *string

	// Prefix and Last4 are the visible parts of the current secret.
	Prefix string
	Last4  string

	RotatedAt      *time.Time
	RotatedBy      string
	PreviousPrefix string

	// SweepAt is the earliest expiry or end of a grace period that is not yet in the audit trail.
	SweepAt *time.Time

	KeyUse `gorm:"-"`
	// Spending is stored separately from the key's row. It is loaded only for a key that has a budget.
	Spending KeySpending `gorm:"-"`

	// LeakedGeneration is the generation of the newest secret that was reported as leaked, or 0.
	LeakedGeneration int
	LeakedAt         *time.Time
	// These are the expiry and the end of a grace period about which the account was last warned.
	WarnedExpiry, WarnedGrace *time.Time
}

// KeyUse records when a key was last used. It is stored separately from the key's row.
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

// KeysImported names the cache invalidation of an import, after which no cache treats the new keys as unknown.
const KeysImported = "imported keys"

// TableName avoids KEYS, which some SQL tools treat as a keyword.
func (Key) TableName() string { return "api_keys" }

// ScopeGrantedAt returns when the key was given a scope.
func (k *Key) ScopeGrantedAt(scope string) time.Time {
	if added, ok := k.ScopesAddedAt[scope]; ok {
		return added
	}
	return k.CreatedAt
}

// BudgetUsed returns what counts against the key's budget now, including what running calls have reserved.
// The key must have a budget.
func (k *Key) BudgetUsed(now time.Time) Spend {
	return k.Spending.At(now).In(k.Budget.Period).Plus(k.Spending.Held)
}

// BudgetReport returns the key's budget with what is used of it, or nil if the key has no budget.
func (k *Key) BudgetReport(now time.Time) *BudgetReport {
	if k.Budget == nil {
		return nil
	}
	return k.Budget.Report(k.BudgetUsed(now), now)
}

// Soon is how long before an expiry, or the end of a grace period, an account is warned.
const Soon = 7 * Day

// ExpiresSoon reports whether the key still works, and has an expiry that is near.
func (k *Key) ExpiresSoon(now time.Time) bool {
	return k.ExpiresAt != nil && now.Before(*k.ExpiresAt) && k.ExpiresAt.Sub(now) <= Soon
}

// OldSecretWillFail reports whether a client still uses the previous secret shortly before that secret ends.
// The secret must have been used in the last day. The grace period must be in its last week or its
// last quarter, whichever is shorter.
func (k *Key) OldSecretWillFail(now time.Time) bool {
	if k.Status(now) != KeyRotating || k.PreviousLastUsedAt == nil {
		return false
	}
	if now.Sub(*k.PreviousLastUsedAt) >= Day {
		return false
	}
	grace := k.PreviousExpiresAt.Sub(*k.RotatedAt)
	remaining := k.PreviousExpiresAt.Sub(now)
	return remaining <= min(Soon, grace/4)
}

// Earliest returns the earlier of two times, where nil means never.
func Earliest(a, b *time.Time) *time.Time {
	if a == nil || (b != nil && b.Before(*a)) {
		return b
	}
	return a
}
