package models

import (
	"net/url"
	"time"
)

// EventType names a kind of webhook event.
type EventType string

// The event types.
const (
	EventKeyCreated           EventType = "key.created"
	EventKeyRotated           EventType = "key.rotated"
	EventKeyRevoked           EventType = "key.revoked"
	EventKeyExpiring          EventType = "key.expiring"
	EventKeyLeaked            EventType = "key.leaked"
	EventKeyBudgetExhausted   EventType = "key.budget_exhausted"
	EventCreditsLow           EventType = "credits.low"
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

// Endpoint is a URL that receives the webhook events of one account in one environment.
type Endpoint struct {
	ID          string
	AccountID   string
	Environment Environment
	URL         string
	Events      []EventType `gorm:"serializer:json"`
	// The signing secrets are encrypted. Generation numbers the current secret, from 1.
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

// IsOff reports whether the endpoint is turned off, so that its events are held back.
func (e *Endpoint) IsOff() bool { return e.OffReason != "" }

// InGrace reports whether deliveries are signed with the previous secret too.
func (e *Endpoint) InGrace(now time.Time) bool {
	return e.PreviousExpiresAt != nil && now.Before(*e.PreviousExpiresAt)
}

// Host returns the only part of the URL that the audit trail and e-mails show.
// The path is left out, because it often serves as the receiver's password.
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
	// Failures counts the failed attempts since the delivery was created or last resent.
	Failures int
	// DueAt is the time of the next attempt. While an attempt runs, it is when that attempt counts as lost.
	DueAt       *time.Time
	DeliveredAt *time.Time
	Attempts    []Attempt `gorm:"serializer:json"`
	CreatedAt   time.Time
}

// TableName implements GORM's Tabler.
func (Delivery) TableName() string { return "webhook_deliveries" }

// Attempt is one try at a delivery. If there was no response, Status is 0, and Problem says why.
type Attempt struct {
	At      time.Time     `json:"at"`
	Took    time.Duration `json:"took"`
	Status  int           `json:"status,omitempty"`
	Problem string        `json:"problem,omitempty"`
}

// Succeeded reports whether the receiver took the event.
func (a Attempt) Succeeded() bool { return a.Status/100 == 2 }
