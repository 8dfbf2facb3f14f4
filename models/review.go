package models

import (
	"encoding/json"
	"slices"
	"strings"
	"time"
)

// Review is what was found when a listing was checked for publishing.
type Review struct {
	ID            string
	AccountID     string
	Environment   Environment
	ListingNumber int64
	Findings      []Finding `gorm:"serializer:json"`
	CreatedAt     time.Time
}

// Finding is one thing that a listing lacks.
type Finding struct {
	Code     string `json:"code"`
	Severity string `json:"severity"`
	Message  string `json:"message"`
}

// An error keeps a listing from being ready. A warning does not.
const (
	severityError   = "error"
	severityWarning = "warning"
)

// Ready reports whether the listing could be published.
func (r *Review) Ready() bool {
	return !slices.ContainsFunc(r.Findings, func(f Finding) bool { return f.Severity == severityError })
}

// Examine returns what a listing lacks, given its media and the number of its upcoming orders.
func Examine(listing *Listing, upcomingOrders int64) []Finding {
	// A field with the wrong type keeps its zero value, and so is reported as missing.
	var details struct{ Price float64 }
	var description struct{ Text string }
	var branding map[string]json.RawMessage
	_ = json.Unmarshal(listing.Sections["details"], &details)
	_ = json.Unmarshal(listing.Sections["description"], &description)
	_ = json.Unmarshal(listing.Sections["branding"], &branding)
	hasPhoto := slices.ContainsFunc(listing.Media, func(m Media) bool {
		return strings.HasPrefix(m.ContentType, "image/")
	})
	hasAgent := listing.AgentOneID != nil || listing.AgentTwoID != nil

	findings := []Finding{}
	addIf := func(applies bool, severity, code, message string) {
		if applies {
			findings = append(findings, Finding{Code: code, Severity: severity, Message: message})
		}
	}
	addIf(details.Price <= 0, severityError, "price_missing", "The details section needs a price: a number above 0.")
	addIf(Trim(description.Text) == "", severityError, "description_missing", "The description section needs a text.")
	addIf(!hasPhoto, severityError, "photo_missing", "The listing needs at least one photo.")
	addIf(!hasAgent, severityWarning, "agent_missing", "The listing names no agent.")
	addIf(len(branding) == 0, severityWarning, "branding_missing", "The branding section is empty.")
	addIf(upcomingOrders > 0, severityWarning, "orders_pending",
		"Media is still to come from "+Plural(upcomingOrders, "order")+".")
	return findings
}
