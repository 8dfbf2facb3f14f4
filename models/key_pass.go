package models

import "time"

// KeyPass is the part of a key that the guard's checks read. A server caches only this part of each key in use.
type KeyPass struct {
	ID          string
	AccountID   string
	Environment Environment
	Scopes      []string  `gorm:"serializer:json"`
	AllowedIPs  Allowlist `gorm:"column:allowed_ips;serializer:json"`
	// PerMinute is the rate limit that the owner set for this key. The plan's rate limit also applies.
	PerMinute *Limit
	// Budget is nil for a key that may use whatever its account has.
	Budget   *KeyBudget `gorm:"serializer:json"`
	Metadata Metadata
	// Generation numbers the current secret, from 1.
	Generation int
	// PreviousStopped is whether the previous secret was stopped at once. A time could not say that,
	// because it is still in the future for a node whose clock is behind.
	PreviousStopped bool

	ExpiresAt, PreviousExpiresAt, RevokedAt *time.Time
}

// KeyStatus is where a key is in its life.
type KeyStatus string

// The statuses.
const (
	KeyActive   KeyStatus = "active"
	KeyRotating KeyStatus = "rotating"
	KeyExpired  KeyStatus = "expired"
	KeyRevoked  KeyStatus = "revoked"
)

// Status returns the key's status at a time. No background job has to run for the status to change.
func (k *KeyPass) Status(now time.Time) KeyStatus {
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

// MinuteLimit returns how many calls the key may make in a minute on that plan.
func (k *KeyPass) MinuteLimit(plan *Plan) Limit {
	if k.PerMinute == nil {
		return plan.PerMinute
	}
	return min(*k.PerMinute, plan.PerMinute)
}

// InGrace reports whether the grace period of the last rotation is still running.
func (k *KeyPass) InGrace(now time.Time) bool {
	return !k.PreviousStopped && k.PreviousExpiresAt != nil && now.Before(*k.PreviousExpiresAt)
}

// SecretInGraceEnds returns when the previous secret stops working: at the end of the grace period,
// or when the key expires if that is earlier.
func (k *KeyPass) SecretInGraceEnds() *time.Time { return Earliest(k.PreviousExpiresAt, k.ExpiresAt) }

// Admit decides whether the key's secret of that generation works now. If so,
// it returns when the secret will stop working, or nil if it has no end.
func (k *KeyPass) Admit(generation int, now time.Time) (until *time.Time, err error) {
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
		return nil, Errorf(AuthenticationFailed,
			"This secret was replaced when its key was rotated. Use the new secret.")
	}
}
