package export

import (
	"encoding/json"
	"time"
)

type listingRow struct {
	Environment string          `json:"environment"`
	Number      int64           `json:"number"`
	Address     string          `json:"address"`
	OwnerUserID json.RawMessage `json:"owner_user_id" gorm:"serializer:json"`
	AgentOneID  json.RawMessage `json:"agent_one_id" gorm:"serializer:json"`
	AgentTwoID  json.RawMessage `json:"agent_two_id" gorm:"serializer:json"`
	Status      string          `json:"status"`
	Sections    json.RawMessage `json:"sections" gorm:"serializer:json"`
	CreatedAt   time.Time       `json:"created_at"`
	UpdatedAt   time.Time       `json:"updated_at"`
}

// OfListing is the part of a row that says which listing it belongs to.
type OfListing struct {
	ID            string    `json:"id"`
	Environment   string    `json:"environment"`
	ListingNumber int64     `json:"listing_number"`
	CreatedAt     time.Time `json:"created_at"`
}

func (r OfListing) position() []any { return []any{r.Environment, r.ListingNumber, r.ID} }

type orderRow struct {
	OfListing
	Service     string     `json:"service"`
	StartsAt    time.Time  `json:"starts_at"`
	CancelledAt *time.Time `json:"cancelled_at"`
}

type reviewRow struct {
	OfListing
	Findings json.RawMessage `json:"findings" gorm:"serializer:json"`
}

type mediaRow struct {
	OfListing
	Filename    string `json:"filename"`
	ContentType string `json:"content_type"`
	Size        int64  `json:"size"`
}
