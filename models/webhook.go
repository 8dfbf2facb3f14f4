package models

import (
	"net/url"
	"time"
)

// EventType names something that an account can be told of.
type EventType string

// The event types.
const (
	EventKeyCreated           EventType = "key.created"
	EventKeyRotated           EventType = "key.rotated"
	EventKeyRevoked           EventType = "key.revoked"
	EventKeyExpiring          EventType = "key.expiring"
	EventKeyLeaked            EventType = "key.leaked"
	EventQuotaWarning         EventType = "quota.warning"
	EventQuotaExhausted       EventType = "quota.exhausted"
	EventQuotaRestored        EventType = "quota.restored"
	EventPaymentFailed        EventType = "payment.failed"
	EventListingCreated       EventType = "listing.created"
	EventListingStatusChanged EventType = "listing.status_changed"
	EventListingCancelled     EventType = "listing.cancelled"
	EventMediaUploaded        EventType = "media.uploaded"
	EventReviewCompleted      EventType = "review.completed"
)

// Endpoint is an address that gets one pool's events.
type Endpoint struct {
	ID          string
	AccountID   string
	Environment Environment
	URL         string
	Events      []EventType `gorm:"serializer:json"`
	// The signing secrets are sealed. Generation numbers the current one, from 1.
	Secret, PreviousSecret []byte
	Generation             int
	PreviousExpiresAt      *time.Time
	// FailingSince is the first failed attempt after the last one that succeeded.
	FailingSince *time.Time
	// OffReason is empty while the endpoint is on.
	OffReason string
	CreatedAt time.Time
	// HidesPayments is true if the URL was chosen by someone who may not read payment details.
	HidesPayments bool
}

// TableName implements GORM's Tabler.
func (Endpoint) TableName() string { return "webhook_endpoints" }

// IsOff reports whether its events are held back.
func (e *Endpoint) IsOff() bool { return e.OffReason != "" }

// InGrace reports whether deliveries are signed with the previous secret too.
func (e *Endpoint) InGrace(now time.Time) bool {
	return e.PreviousExpiresAt != nil && now.Before(*e.PreviousExpiresAt)
}

// Host is all of the URL that the audit trail and e-mail get, since a receiver's path is often its password.
func (e *Endpoint) Host() string {
	address, err := url.Parse(e.URL)
	if err != nil {
		return ""
	}
	return address.Host
}

// Delivery is one event on its way to one endpoint.
type Delivery struct {
	// ID is sent as webhook-id.
	ID         string
	AccountID  string
	EndpointID string
	Type       EventType
	Body       string
	// Failures counts the attempts since it was last sent afresh.
	Failures int
	// DueAt is the next attempt, or when one that is under way counts as lost.
	DueAt       *time.Time
	DeliveredAt *time.Time
	Attempts    []Attempt `gorm:"serializer:json"`
	CreatedAt   time.Time
}

// TableName implements GORM's Tabler.
func (Delivery) TableName() string { return "webhook_deliveries" }

// Attempt is one try at a delivery. With no answer it has no Status, and Problem says why.
type Attempt struct {
	At      time.Time     `json:"at"`
	Took    time.Duration `json:"took"`
	Status  int           `json:"status,omitempty"`
	Problem string        `json:"problem,omitempty"`
}

// Succeeded reports whether the receiver took the event.
func (a Attempt) Succeeded() bool { return a.Status/100 == 2 }
