package models

import (
	"encoding/json"
	"slices"
	"time"
)

// Listing is a property for sale. The built-in API models an agency that makes photos and videos of listings.
type Listing struct {
	AccountID   string      `gorm:"primaryKey"`
	Environment Environment `gorm:"primaryKey"`
	Number      int64       `gorm:"primaryKey;autoIncrement:false"`
	Address     string
	SearchText  string
	// These are ids from the caller's own system. Each is a JSON string or number, stored unchanged.
	OwnerUserID json.RawMessage `gorm:"serializer:json"`
	AgentOneID  json.RawMessage `gorm:"serializer:json"`
	AgentTwoID  json.RawMessage `gorm:"serializer:json"`
	Status      ListingStatus
	Sections    Sections `gorm:"serializer:json"`
	CreatedAt   time.Time
	UpdatedAt   time.Time `gorm:"autoUpdateTime:false"`

	Media []Media `gorm:"-"`
}

// Media is a file that was uploaded for a listing.
type Media struct {
	ID            string
	AccountID     string
	Environment   Environment
	ListingNumber int64
	Filename      string
	ContentType   string
	Size          int64
	CreatedAt     time.Time
}

// MediaContent is a file's bytes, stored separately so that listing the files does not read them.
type MediaContent struct {
	MediaID string `gorm:"primaryKey"`
	Content []byte
}

// MaxUploadSize is the largest file, in bytes.
const MaxUploadSize = 20 << 20

// Sections holds a listing's free-form content: a JSON object under each of SectionNames.
type Sections map[string]json.RawMessage

// SectionNames lists the sections that every listing has.
var SectionNames = []string{"details", "description", "branding", "access"}

// EmptySections returns the sections of a new listing.
func EmptySections() Sections {
	sections := Sections{}
	for _, name := range SectionNames {
		sections[name] = json.RawMessage("{}")
	}
	return sections
}

// ListingStatus is where a listing is in its life.
type ListingStatus string

// The statuses.
const (
	ListingDraft     ListingStatus = "draft"
	ListingScheduled ListingStatus = "scheduled"
	ListingActive    ListingStatus = "active"
	ListingSold      ListingStatus = "sold"
	ListingCancelled ListingStatus = "cancelled"
)

// ListingStatuses lists the statuses in the order in which a listing can reach them.
var ListingStatuses = []ListingStatus{ListingDraft, ListingScheduled, ListingActive, ListingSold, ListingCancelled}

// CheckMove returns an error unless the status moves forward. Sold and cancelled are final.
func (l *Listing) CheckMove(to ListingStatus) error {
	switch {
	case l.Status == to:
		return Errorf(Conflict, "Listing %d is %s already.", l.Number, to)
	case l.Status == ListingSold || l.Status == ListingCancelled:
		return Errorf(Conflict, "Listing %d is %s, which is final.", l.Number, l.Status)
	case slices.Index(ListingStatuses, to) < slices.Index(ListingStatuses, l.Status):
		return Errorf(Conflict, "Listing %d is %s and cannot go back to %s.", l.Number, l.Status, to)
	default:
		return nil
	}
}
