package webhooks

import (
	"slices"
	"time"

	"keyward/models"
)

// Event is something that happened. Only the functions in this package create events,
// so the catalog's samples have the same shape as real events.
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

// KeyEvent returns an event with a key's current state.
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

// QuotaEvent returns an event with the month's usage.
func QuotaEvent(kind models.EventType, used int64, limit models.Limit, resetsAt time.Time) Event {
	return Event{kind, struct {
		Used     int64        `json:"used"`
		Limit    models.Limit `json:"limit"`
		ResetsAt time.Time    `json:"resets_at"`
	}{used, limit, resetsAt}}
}

// PaymentFailed returns the event for a payment that bought nothing.
func PaymentFailed(payment *models.Payment) Event {
	return Event{models.EventPaymentFailed, struct {
		Reference string       `json:"reference"`
		Amount    models.Money `json:"amount"`
		Currency  string       `json:"currency"`
		Reason    string       `json:"reason"`
	}{payment.Reference(), payment.Amount, payment.Currency, payment.Reason}}
}

// ListingEvent returns the event for a change of a listing's status. For a new listing, from is empty.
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

// MediaUploaded returns the event for a new file.
func MediaUploaded(media *models.Media) Event {
	return Event{models.EventMediaUploaded, struct {
		MediaID       string `json:"media_id"`
		ListingNumber int64  `json:"listing_number"`
		ContentType   string `json:"content_type"`
	}{media.ID, media.ListingNumber, media.ContentType}}
}

// ReviewCompleted returns the event for a new review.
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

// NewCatalog returns the kinds of event. It includes the events of listings only if the listings API is served.
func NewCatalog(servesListings bool) Catalog {
	const sampleULID = "01K00000000000000000000000"
	at := time.Date(2030, time.January, 15, 9, 30, 0, 0, time.UTC)
	inAWeek := at.AddDate(0, 0, 7)
	sampleKey := func(pass models.KeyPass) *models.Key {
		key := &models.Key{KeyPass: pass}
		key.ID = "key_" + sampleULID
		key.Name = "Production backend"
		key.Environment = models.Live
		key.Prefix = "sk_live_a1B2c3"
		return key
	}
	key := func(kind models.EventType, pass models.KeyPass) Event { return KeyEvent(kind, sampleKey(pass)) }
	budgeted := sampleKey(models.KeyPass{Budget: &models.KeyBudget{Credits: new(int64(500)), Period: models.BudgetDay}})
	quota := func(kind models.EventType, used int64, limit models.Limit) Event {
		return QuotaEvent(kind, used, limit, models.MonthEnd(at))
	}
	kind := func(description string, sample Event) Kind {
		payload := Payload{Type: sample.kind, Timestamp: at, Data: sample.data}
		return Kind{Type: sample.kind, Description: description, Sample: payload}
	}
	payment := &models.Payment{ID: "pay_" + sampleULID, Amount: 2_500, Currency: "USD", Reason: "Declined"}

	catalog := Catalog{
		kind("A key was created.", key(models.EventKeyCreated, models.KeyPass{})),
		kind("A key got a new secret.", key(models.EventKeyRotated, models.KeyPass{PreviousExpiresAt: &inAWeek})),
		kind("A key was revoked.", key(models.EventKeyRevoked, models.KeyPass{RevokedAt: &at})),
		kind("A key expires within 7 days.", key(models.EventKeyExpiring, models.KeyPass{ExpiresAt: &inAWeek})),
		kind("Someone reported a key as leaked.", key(models.EventKeyLeaked, models.KeyPass{})),
		kind("A key has used up its budget.", BudgetExhausted(budgeted, models.Spend{Credits: 500}, at)),
		kind("The credits have fallen to the owners' threshold.",
			CreditsLow(models.Credits{Balance: 98, LowThreshold: new(int64(100))})),
		kind("80% of the month's quota is used.", quota(models.EventQuotaWarning, 8_000, 10_000)),
		kind("The month's quota is used up, and calls are refused.", quota(models.EventQuotaExhausted, 10_000, 10_000)),
		kind("The quota has room again.", quota(models.EventQuotaRestored, 10_000, 20_000)),
		kind("A payment failed, and bought nothing.", PaymentFailed(payment)),
	}
	if !servesListings {
		return catalog
	}

	listing := func(from, to models.ListingStatus) Event {
		return ListingEvent(&models.Listing{Number: 17, Status: to}, from)
	}
	media := &models.Media{ID: "med_" + sampleULID, ListingNumber: 17, ContentType: "image/jpeg"}
	review := &models.Review{ID: "rev_" + sampleULID, ListingNumber: 17}
	return append(catalog,
		kind("A listing was created.", listing("", models.ListingDraft)),
		kind("A listing moved forwards.", listing(models.ListingScheduled, models.ListingActive)),
		kind("A listing was cancelled, and its slots are free.",
			listing(models.ListingActive, models.ListingCancelled)),
		kind("A file was added to a listing.", MediaUploaded(media)),
		kind("A listing was reviewed.", ReviewCompleted(review)),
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
