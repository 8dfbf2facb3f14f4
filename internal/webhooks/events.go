package webhooks

import (
	"slices"
	"time"

	"keyward/models"
)

// Event is something that happened. Only the functions of this file make one, so the catalog's samples have its true shape.
type Event struct {
	kind models.EventType
	data any
}

// Payload is an event as a receiver gets it.
type Payload struct {
	Type      models.EventType `json:"type"`
	Timestamp time.Time        `json:"timestamp"`
	Data      any              `json:"data"`
	// Test marks a sample that was sent from the dashboard.
	Test bool `json:"test,omitempty"`
}

// KeyEvent tells of a key as it now is.
func KeyEvent(kind models.EventType, key *models.Key) Event {
	return Event{kind, struct {
		KeyID             string             `json:"key_id"`
		Name              string             `json:"name"`
		Environment       models.Environment `json:"environment"`
		Prefix            string             `json:"prefix"`
		ExpiresAt         *time.Time         `json:"expires_at"`
		PreviousExpiresAt *time.Time         `json:"previous_expires_at"`
		RevokedAt         *time.Time         `json:"revoked_at"`
	}{key.ID, key.Name, key.Environment, key.Prefix, key.ExpiresAt, key.PreviousExpiresAt, key.RevokedAt}}
}

// QuotaEvent tells how the month stands.
func QuotaEvent(kind models.EventType, used int64, limit models.Limit, resetsAt time.Time) Event {
	return Event{kind, struct {
		Used     int64        `json:"used"`
		Limit    models.Limit `json:"limit"`
		ResetsAt time.Time    `json:"resets_at"`
	}{used, limit, resetsAt}}
}

// PaymentFailed tells of a payment that bought nothing.
func PaymentFailed(payment *models.Payment) Event {
	return Event{models.EventPaymentFailed, struct {
		Reference string       `json:"reference"`
		Amount    models.Money `json:"amount"`
		Currency  string       `json:"currency"`
		Reason    string       `json:"reason"`
	}{payment.Reference(), payment.Amount, payment.Currency, payment.Reason}}
}

// ListingEvent tells of a listing that has moved from a status or, with none, is new.
func ListingEvent(listing *models.Listing, from models.ListingStatus) Event {
	kind := models.EventListingStatusChanged
	if from == "" {
		kind = models.EventListingCreated
	} else if listing.Status == models.ListingCancelled {
		kind = models.EventListingCancelled
	}
	return Event{kind, struct {
		Number         int64                `json:"number"`
		Status         models.ListingStatus `json:"status"`
		PreviousStatus models.ListingStatus `json:"previous_status,omitempty"`
	}{listing.Number, listing.Status, from}}
}

// MediaUploaded tells of a new file.
func MediaUploaded(media *models.Media) Event {
	return Event{models.EventMediaUploaded, struct {
		MediaID       string `json:"media_id"`
		ListingNumber int64  `json:"listing_number"`
		ContentType   string `json:"content_type"`
	}{media.ID, media.ListingNumber, media.ContentType}}
}

// ReviewCompleted tells of a new review.
func ReviewCompleted(review *models.Review) Event {
	return Event{models.EventReviewCompleted, struct {
		ReviewID      string `json:"review_id"`
		ListingNumber int64  `json:"listing_number"`
		Ready         bool   `json:"ready"`
	}{review.ID, review.ListingNumber, review.Ready()}}
}

// Kind describes one type of event.
type Kind struct {
	Type        models.EventType `json:"type"`
	Description string           `json:"description"`
	Sample      Payload          `json:"sample"`
}

// Catalog lists the kinds of event that a server can send.
type Catalog []Kind

// NewCatalog leaves out the listings' events where that API is off.
func NewCatalog(servesListings bool) Catalog {
	const sampleULID = "01K00000000000000000000000"
	at := time.Date(2030, time.January, 15, 9, 30, 0, 0, time.UTC)
	inAWeek, monthEnd := at.AddDate(0, 0, 7), models.MonthEnd(at)
	key := func(kind models.EventType, key models.Key) Event {
		key.ID, key.Name, key.Environment, key.Prefix = "key_"+sampleULID, "Production backend", models.Live, "sk_live_a1B2c3"
		return KeyEvent(kind, &key)
	}
	listing := func(from, to models.ListingStatus) Event {
		return ListingEvent(&models.Listing{Number: 17, Status: to}, from)
	}
	kind := func(description string, sample Event) Kind {
		return Kind{Type: sample.kind, Description: description, Sample: Payload{Type: sample.kind, Timestamp: at, Data: sample.data}}
	}

	catalog := Catalog{
		kind("A key was created.", key(models.EventKeyCreated, models.Key{})),
		kind("A key got a new secret.", key(models.EventKeyRotated, models.Key{KeyPass: models.KeyPass{PreviousExpiresAt: &inAWeek}})),
		kind("A key was revoked.", key(models.EventKeyRevoked, models.Key{KeyPass: models.KeyPass{RevokedAt: &at}})),
		kind("A key expires within 7 days.", key(models.EventKeyExpiring, models.Key{KeyPass: models.KeyPass{ExpiresAt: &inAWeek}})),
		kind("Someone reported a key as leaked.", key(models.EventKeyLeaked, models.Key{})),
		kind("80% of the month's quota is used.", QuotaEvent(models.EventQuotaWarning, 8_000, 10_000, monthEnd)),
		kind("The month's quota is used up, and calls are refused.", QuotaEvent(models.EventQuotaExhausted, 10_000, 10_000, monthEnd)),
		kind("The quota has room again.", QuotaEvent(models.EventQuotaRestored, 10_000, 20_000, monthEnd)),
		kind("A payment failed, and bought nothing.", PaymentFailed(&models.Payment{ID: "pay_" + sampleULID, Amount: 2_500, Currency: "USD", Reason: "Declined"})),
	}
	if !servesListings {
		return catalog
	}
	return append(catalog,
		kind("A listing was created.", listing("", models.ListingDraft)),
		kind("A listing moved forwards.", listing(models.ListingScheduled, models.ListingActive)),
		kind("A listing was cancelled, and its slots are free.", listing(models.ListingActive, models.ListingCancelled)),
		kind("A file was added to a listing.", MediaUploaded(&models.Media{ID: "med_" + sampleULID, ListingNumber: 17, ContentType: "image/jpeg"})),
		kind("A listing was reviewed.", ReviewCompleted(&models.Review{ID: "rev_" + sampleULID, ListingNumber: 17})),
	)
}

// Types returns the kinds' names.
func (c Catalog) Types() []models.EventType {
	types := make([]models.EventType, len(c))
	for i := range c {
		types[i] = c[i].Type
	}
	return types
}

func (c Catalog) sample(kind models.EventType) (Payload, bool) {
	if i := slices.Index(c.Types(), kind); i >= 0 {
		return c[i].Sample, true
	}
	return Payload{}, false
}
