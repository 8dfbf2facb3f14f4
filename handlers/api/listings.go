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
		{Method: http.MethodGet, Path: "/listings/{number}", Handle: onListing(h.show)},
		{Method: http.MethodPatch, Path: "/listings/{number}/status", Handle: onListing(h.setStatus)},
		{Method: http.MethodPost, Path: "/listings/{number}/cancel", Handle: onListing(h.cancel)},
		{Method: http.MethodPatch, Path: "/listings/{number}/sections/{name}", Handle: onListing(h.patchSection)},
	}
}

func (h Listings) list(c echo.Context) error {
	filter := listings.Filter{Status: c.QueryParam("status"), Search: c.QueryParam("q")}
	return list(c, func(page models.PageRequest) (models.Page[models.Listing], error) {
		return h.Listings.List(c.Request().Context(), handlers.Pool(c), filter, page)
	}, func(listing *models.Listing) listingBody { return presentListing(c, listing) })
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
	return created(c, strconv.FormatInt(listing.Number, 10), presentListing(c, listing))
}

// onListing makes a handler that reads the listing's number from the path, calls act, and sends the listing.
func onListing(act func(c echo.Context, number int64) (*models.Listing, error)) echo.HandlerFunc {
	return func(c echo.Context) error {
		number, err := listingNumber(c)
		if err != nil {
			return err
		}
		listing, err := act(c, number)
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, presentListing(c, listing))
	}
}

func (h Listings) show(c echo.Context, number int64) (*models.Listing, error) {
	return h.Listings.Get(c.Request().Context(), handlers.Pool(c), number)
}

func (h Listings) setStatus(c echo.Context, number int64) (*models.Listing, error) {
	var input struct {
		Status string `json:"status"`
	}
	if err := decode(c, &input); err != nil {
		return nil, err
	}
	return h.Listings.SetStatus(c.Request().Context(), handlers.Pool(c), number, input.Status)
}

func (h Listings) cancel(c echo.Context, number int64) (*models.Listing, error) {
	// The body is not used, but a malformed body is refused because it shows a fault in the client.
	if _, err := readObject(c); err != nil {
		return nil, err
	}
	return h.Listings.SetStatus(c.Request().Context(), handlers.Pool(c), number, string(models.ListingCancelled))
}

func (h Listings) patchSection(c echo.Context, number int64) (*models.Listing, error) {
	fields, err := readObject(c)
	if err != nil {
		return nil, err
	}
	patch, err := json.Marshal(fields)
	if err != nil {
		return nil, err
	}
	return h.Listings.PatchSection(c.Request().Context(), handlers.Pool(c), number, c.Param("name"), patch)
}

func listingNumber(c echo.Context) (int64, error) {
	number, err := strconv.ParseInt(c.Param("number"), 10, 64)
	if err != nil {
		return 0, models.Errorf(models.NotFound,
			"There is no listing %s. Listings are numbered from 1.", models.Quote(c.Param("number")))
	}
	return number, nil
}

func touchListing(c echo.Context, number int64) {
	handlers.Touch(c, "listing:"+strconv.FormatInt(number, 10))
}

type listingBody struct {
	Number      int64                `json:"number"`
	Address     string               `json:"address"`
	OwnerUserID json.RawMessage      `json:"owner_user_id"`
	AgentOneID  json.RawMessage      `json:"agent_one_id"`
	AgentTwoID  json.RawMessage      `json:"agent_two_id"`
	Status      models.ListingStatus `json:"status"`
	Sections    models.Sections      `json:"sections"`
	Media       []mediaBody          `json:"media"`
	CreatedAt   time.Time            `json:"created_at"`
	UpdatedAt   time.Time            `json:"updated_at"`
}

// presentListing also records the listing for the access log, so that no listing is shown without a log entry.
func presentListing(c echo.Context, listing *models.Listing) listingBody {
	touchListing(c, listing.Number)
	return listingBody{
		Number:      listing.Number,
		Address:     listing.Address,
		OwnerUserID: listing.OwnerUserID,
		AgentOneID:  listing.AgentOneID,
		AgentTwoID:  listing.AgentTwoID,
		Status:      listing.Status,
		Sections:    listing.Sections,
		Media:       presentAll(listing.Media, presentMedia),
		CreatedAt:   listing.CreatedAt,
		UpdatedAt:   listing.UpdatedAt,
	}
}
