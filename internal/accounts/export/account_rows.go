package export

import (
	"encoding/json"
	"time"
)

// The fields of a row have the names of the columns that they are read from.

// WithID is the part of a row that is ordered by its id. GORM reads only embedded types that are exported.
type WithID struct {
	ID string `json:"id"`
}

func (r WithID) position() []any { return []any{r.ID} }

type accountRow struct {
	WithID
	Name                string          `json:"name"`
	ExternalID          *string         `json:"external_id"`
	Plan                string          `json:"plan"`
	PerMinute           *int64          `json:"per_minute"`
	PerDay              *int64          `json:"per_day"`
	PerMonth            *int64          `json:"per_month"`
	MaxKeys             *int64          `json:"max_keys"`
	MaxStorage          *int64          `json:"max_storage"`
	SandboxPerDay       *int64          `json:"sandbox_per_day"`
	AllowedIPs          json.RawMessage `json:"allowed_ips" gorm:"column:allowed_ips;serializer:json"`
	TimeZone            string          `json:"time_zone"`
	RequireSecondFactor bool            `json:"require_second_factor"`
	RevokeLeakedKeys    bool            `json:"revoke_leaked_keys"`
	BoughtCalls         int64           `json:"bought_calls"`
	BoughtUntil         *time.Time      `json:"bought_until"`
	TopUpCap            int64           `json:"top_up_cap"`
	TopUpCurrency       string          `json:"top_up_currency"`
	SuspendedAt         *time.Time      `json:"suspended_at"`
	CreatedAt           time.Time       `json:"created_at"`
}

type userRow struct {
	WithID
	Email          string `json:"email"`
	EmailConfirmed bool   `json:"email_confirmed"`
	Name           string `json:"name"`
	VisitorOf      string `json:"visitor_of"`
}

type membershipRow struct {
	UserID    string    `json:"user_id"`
	Role      string    `json:"role"`
	CreatedAt time.Time `json:"created_at"`
}

type ticketRow struct {
	WithID
	Email     string    `json:"email"`
	Role      string    `json:"role"`
	UserID    string    `json:"user_id"`
	CreatedAt time.Time `json:"created_at"`
	ExpiresAt time.Time `json:"expires_at"`
	Ended     string    `json:"ended"`
}

type tokenRow struct {
	WithID
	UserID      string    `json:"user_id"`
	Environment string    `json:"environment"`
	Prefix      string    `json:"prefix"`
	Last4       string    `json:"last4"`
	CreatedAt   time.Time `json:"created_at"`
}

type keyRow struct {
	WithID
	Name              string          `json:"name"`
	Environment       string          `json:"environment"`
	Prefix            string          `json:"prefix"`
	Last4             string          `json:"last4"`
	Scopes            json.RawMessage `json:"scopes" gorm:"serializer:json"`
	AllowedIPs        json.RawMessage `json:"allowed_ips" gorm:"column:allowed_ips;serializer:json"`
	PerMinute         *int64          `json:"per_minute"`
	Budget            json.RawMessage `json:"budget" gorm:"serializer:json"`
	Generation        int64           `json:"generation"`
	CreatedAt         time.Time       `json:"created_at"`
	CreatedBy         string          `json:"created_by"`
	ExpiresAt         *time.Time      `json:"expires_at"`
	RotatedAt         *time.Time      `json:"rotated_at"`
	RotatedBy         string          `json:"rotated_by"`
	PreviousPrefix    string          `json:"previous_prefix"`
	PreviousExpiresAt *time.Time      `json:"previous_expires_at"`
	RevokedAt         *time.Time      `json:"revoked_at"`
	LeakedAt          *time.Time      `json:"leaked_at"`
}

type keyUseRow struct {
	KeyID      string    `json:"key_id"`
	Generation int64     `json:"generation"`
	Manner     int64     `json:"manner"`
	At         time.Time `json:"at"`
	IP         string    `json:"ip"`
}

type keySpendingRow struct {
	KeyID        string    `json:"key_id"`
	CountedAt    time.Time `json:"counted_at"`
	DayCredits   int64     `json:"day_credits"`
	DayCalls     int64     `json:"day_calls"`
	MonthCredits int64     `json:"month_credits"`
	MonthCalls   int64     `json:"month_calls"`
	TotalCredits int64     `json:"total_credits"`
	TotalCalls   int64     `json:"total_calls"`
}

type endpointRow struct {
	WithID
	Environment  string          `json:"environment"`
	URL          string          `json:"url"`
	Events       json.RawMessage `json:"events" gorm:"serializer:json"`
	FailingSince *time.Time      `json:"failing_since"`
	OffReason    string          `json:"off_reason"`
	CreatedAt    time.Time       `json:"created_at"`
}

type deliveryRow struct {
	WithID
	EndpointID  string          `json:"endpoint_id"`
	Type        string          `json:"type"`
	Body        json.RawMessage `json:"body" gorm:"serializer:json"`
	Attempts    json.RawMessage `json:"attempts" gorm:"serializer:json"`
	DeliveredAt *time.Time      `json:"delivered_at"`
	CreatedAt   time.Time       `json:"created_at"`
}
