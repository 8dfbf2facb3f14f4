package api

import (
	"encoding/json"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/listings"
	"keyward/models"
)

// Listings serves listings to keys with listings:read or listings:write, and to sessions.
type Listings struct {
	Listings *listings.Service
}

// Routes lists the routes.
func (h Listings) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/listings", Handle: h.list},
		{Method: http.MethodPost, Path: "/listings", Handle: h.create},
		{Method: http.MethodGet, Path: "/listings/{number}", Handle: h.show},
	}
}

func (h Listings) list(c echo.Context) error {
	filter := listings.Filter{Status: c.QueryParam("status"), Search: c.QueryParam("q")}
	return list(c, func(page models.PageRequest) (models.Page[models.Listing], error) {
		return h.Listings.List(c.Request().Context(), handlers.Pool(c), filter, page)
	}, presentListing)
}

func (h Listings) create(c echo.Context) error {
	var input listings.New
	if err := decode(c, &input); err != nil {
		return err
	}
	listing, err := h.Listings.Create(c.Request().Context(), handlers.Pool(c), input)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusCreated, presentListing(listing))
}

func (h Listings) show(c echo.Context) error {
	number, err := listingNumber(c)
	if err != nil {
		return err
	}
	listing, err := h.Listings.Get(c.Request().Context(), handlers.Pool(c), number)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, presentListing(listing))
}

func listingNumber(c echo.Context) (int64, error) {
	number, err := strconv.ParseInt(c.Param("number"), 10, 64)
	if err != nil {
		return 0, models.Errorf(models.NotFound, "There is no listing %s. Listings are numbered from 1.", models.Quote(c.Param("number")))
	}
	return number, nil
}

type listingBody struct {
	Number      int64                `json:"number"`
	Address     string               `json:"address"`
	OwnerUserID json.RawMessage      `json:"owner_user_id"`
	AgentOneID  json.RawMessage      `json:"agent_one_id"`
	AgentTwoID  json.RawMessage      `json:"agent_two_id"`
	Status      models.ListingStatus `json:"status"`
	Sections    models.Sections      `json:"sections"`
	Media       []struct{}           `json:"media"`
	CreatedAt   time.Time            `json:"created_at"`
	UpdatedAt   time.Time            `json:"updated_at"`
}

func presentListing(listing *models.Listing) listingBody {
	return listingBody{
		Number: listing.Number, Address: listing.Address,
		OwnerUserID: listing.OwnerUserID, AgentOneID: listing.AgentOneID, AgentTwoID: listing.AgentTwoID,
		Status: listing.Status, Sections: listing.Sections, Media: []struct{}{},
		CreatedAt: listing.CreatedAt, UpdatedAt: listing.UpdatedAt,
	}
}
