package models

import "time"

// DeletedAccount is the operator's record of an account that was deleted.
type DeletedAccount struct {
	AccountID        string `gorm:"primaryKey"`
	Name, ExternalID string
	SearchText       string
	// Credits, CreditsOwed and WasSuspended describe the account at the moment of its deletion.
	Credits, CreditsOwed int64
	WasSuspended         bool
	DeletedAt            time.Time
	// DeletedBy is the name of the actor who deleted the account.
	DeletedBy string
	// ErasedAt is nil until the account's data has been erased.
	ErasedAt *time.Time
	// SweepAt is when the account's data is next looked for. It is nil after the last sweep.
	SweepAt *time.Time
}
