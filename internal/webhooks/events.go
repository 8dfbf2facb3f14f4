// Package webhooks describes the events that an account can be told of.
package webhooks

import (
	"time"

	"keyward/models"
)

// Payload is an event as a receiver gets it. Data is one of the structs below.
type Payload struct {
	Type      string    `json:"type"`
	Timestamp time.Time `json:"timestamp"`
	Data      any       `json:"data"`
}

type keyData struct {
	KeyID       string             `json:"key_id"`
	Name        string             `json:"name"`
	Environment models.Environment `json:"environment"`
	Prefix      string             `json:"prefix"`
	ExpiresAt   *time.Time         `json:"expires_at"`
}

type quotaData struct {
	Used     int64        `json:"used"`
	Limit    models.Limit `json:"limit"`
	ResetsAt time.Time    `json:"resets_at"`
}

type paymentData struct {
	Reference string `json:"reference"`
	Amount    int64  `json:"amount"`
	Currency  string `json:"currency"`
	Reason    string `json:"reason"`
}

type listingData struct {
	Number         int64                `json:"number"`
	Status         models.ListingStatus `json:"status"`
	PreviousStatus models.ListingStatus `json:"previous_status,omitempty"`
}

type mediaData struct {
	MediaID       string `json:"media_id"`
	ListingNumber int64  `json:"listing_number"`
	ContentType   string `json:"content_type"`
}

type reviewData struct {
	ReviewID      string `json:"review_id"`
	ListingNumber int64  `json:"listing_number"`
	Ready         bool   `json:"ready"`
}

// EventType is one kind of event.
type EventType struct {
	Type        string  `json:"type"`
	Description string  `json:"description"`
	Sample      Payload `json:"sample"`
}

// EventTypes lists every kind of event.
func EventTypes() []EventType {
	const sampleULID = "01K00000000000000000000000"
	at := time.Date(2030, time.January, 15, 9, 30, 0, 0, time.UTC)
	nextMonth := time.Date(2030, time.February, 1, 0, 0, 0, 0, time.UTC)
	key := keyData{KeyID: "key_" + sampleULID, Name: "Production backend", Environment: models.Live, Prefix: "sk_live_a1B2c3"}
	expiring := key
	expiring.ExpiresAt = new(at.AddDate(0, 0, 7))

	event := func(name, description string, data any) EventType {
		return EventType{Type: name, Description: description, Sample: Payload{Type: name, Timestamp: at, Data: data}}
	}
	return []EventType{
		event("key.created", "A key was created.", key),
		event("key.rotated", "A key got a new secret.", key),
		event("key.revoked", "A key was revoked.", key),
		event("key.expiring", "A key expires within 7 days.", expiring),
		event("key.leaked", "Someone reported a key as leaked.", key),
		event("quota.warning", "80% of the month's quota is used.", quotaData{8_000, 10_000, nextMonth}),
		event("quota.exhausted", "The month's quota is used up, and calls are refused.", quotaData{10_000, 10_000, nextMonth}),
		event("quota.restored", "The quota has room again.", quotaData{10_000, 20_000, nextMonth}),
		event("payment.failed", "A charge for a top-up failed.", paymentData{"pay-" + sampleULID, 2_500, "USD", "Declined"}),
		event("listing.created", "A listing was created.", listingData{Number: 17, Status: models.ListingDraft}),
		event("listing.status_changed", "A listing moved forwards.", listingData{17, models.ListingActive, models.ListingScheduled}),
		event("listing.cancelled", "A listing was cancelled, and its slots are free.", listingData{17, models.ListingCancelled, models.ListingActive}),
		event("media.uploaded", "A file was added to a listing.", mediaData{"med_" + sampleULID, 17, "image/jpeg"}),
		event("review.completed", "A listing was reviewed.", reviewData{"rev_" + sampleULID, 17, true}),
	}
}
