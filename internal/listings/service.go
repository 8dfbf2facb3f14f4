// Package listings is the built-in API: a real-estate media agency's listings.
// Every query names a pool, so a sandbox key can never reach live data.
package listings

import (
	"context"
	"encoding/json"
	"strconv"
	"time"
	"unicode/utf8"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

const maxAddressLength = 300

// Service keeps listings.
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Webhooks *webhooks.Service
}

// Filter narrows a list of listings. The zero value matches all listings.
type Filter struct {
	Status string
	// Search holds words from the address.
	Search string
}

// listingSize is SQL that estimates the size of a listing's JSON. Sections are stored as the JSON that is sent.
// One byte of a file name can take six bytes in JSON. The other fields are small.
const listingSize = `octet_length(sections) + (
	SELECT COALESCE(SUM(200 + 6 * octet_length(filename)), 0) FROM media
	WHERE media.account_id = listings.account_id AND media.environment = listings.environment
		AND media.listing_number = listings.number)`

// List returns a pool's listings, newest first.
func (s *Service) List(
	ctx context.Context, pool models.Pool, filter Filter, request models.PageRequest,
) (page models.Page[models.Listing], err error) {
	query, err := database.Search(database.InPool(s.DB.Read(ctx), pool), filter.Search)
	if err != nil {
		return page, err
	}
	if filter.Status != "" {
		problems := models.FieldErrors{}
		query = query.Where("status = ?", models.Choose(problems, "status", filter.Status, models.ListingStatuses...))
		if err := problems.Err(); err != nil {
			return page, err
		}
	}
	page, err = database.NewestFirstBySize[models.Listing, int64](query, request, "number", listingSize)
	if err != nil {
		return page, err
	}
	return page, attachMedia(s.DB.Read(ctx), pool, page.Items)
}

// Get returns one listing.
func (s *Service) Get(ctx context.Context, pool models.Pool, number int64) (*models.Listing, error) {
	return find(s.DB.Read(ctx), pool, number)
}

func find(query *gorm.DB, pool models.Pool, number int64) (*models.Listing, error) {
	found := make([]models.Listing, 1)
	if err := database.InPool(query, pool).Take(&found[0], "number = ?", number).Error; err != nil {
		return nil, database.OrNotFound(err, "listing", strconv.FormatInt(number, 10))
	}
	return &found[0], attachMedia(query, pool, found)
}

// ofListing narrows query to the orders, media or reviews of one listing.
func ofListing(query *gorm.DB, pool models.Pool, number int64) *gorm.DB {
	return database.InPool(query, pool).Where("listing_number = ?", number)
}

// New is a request for a listing.
type New struct {
	Address     string          `json:"address"`
	OwnerUserID json.RawMessage `json:"owner_user_id"`
	AgentOneID  json.RawMessage `json:"agent_one_id"`
	AgentTwoID  json.RawMessage `json:"agent_two_id"`
	Orders      []NewOrder      `json:"orders"`
}

// Create adds a draft listing with the pool's next number, and books its orders: all or nothing.
func (s *Service) Create(ctx context.Context, pool models.Pool, input New) (*models.Listing, error) {
	problems := models.FieldErrors{}
	listing := &models.Listing{
		Address:     problems.Line("address", input.Address, maxAddressLength),
		OwnerUserID: checkReference(problems, "owner_user_id", input.OwnerUserID),
		AgentOneID:  checkReference(problems, "agent_one_id", input.AgentOneID),
		AgentTwoID:  checkReference(problems, "agent_two_id", input.AgentTwoID),
		Status:      models.ListingDraft,
		Sections:    models.EmptySections(),
	}
	return listing, s.DB.WriteAccount(ctx, pool.AccountID, func(ctx context.Context, tx *database.Tx) error {
		zone, err := time.LoadLocation(tx.Account().TimeZone)
		if err != nil {
			return err
		}
		orders := s.checkOrders(problems, input.Orders, zone)
		if err := problems.Err(); err != nil {
			return err
		}
		if err := s.insert(tx, pool, listing); err != nil {
			return err
		}
		for _, order := range orders {
			if err := book(tx, pool, listing, order); err != nil {
				return err
			}
		}
		return s.Webhooks.Emit(tx, pool.Environment, webhooks.ListingEvent(listing, ""))
	})
}

// checkReference validates one of the caller's own ids, which may be a string or a number.
func checkReference(problems models.FieldErrors, field string, reference json.RawMessage) json.RawMessage {
	if len(reference) == 0 || string(reference) == "null" {
		return nil
	}
	var text string
	var number json.Number
	switch {
	case json.Unmarshal(reference, &text) != nil && json.Unmarshal(reference, &number) != nil:
		problems.Add(field, "The field %s must be a string or a number.", field)
	case utf8.RuneCountInString(text+number.String()) > models.MaxNameLength:
		problems.Add(field, "The field %s can have at most %d characters.", field, models.MaxNameLength)
	case models.HoldsRealSecret(text):
		problems.Add(field, "The field %s contains a secret key, which must not be stored. Remove it.", field)
	}
	return reference
}
