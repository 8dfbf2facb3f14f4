package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/listings"
	"keyward/models"
)

// Scheduling serves a listing's orders with listings:read, and the free slots with scheduling:read.
type Scheduling struct {
	Listings *listings.Service
}

// Routes lists the routes.
func (h Scheduling) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/listings/{number}/orders", Handle: h.orders},
		{Method: http.MethodGet, Path: "/scheduling/availability", Handle: h.availability},
	}
}

func (h Scheduling) orders(c echo.Context) error {
	number, err := listingNumber(c)
	if err != nil {
		return err
	}
	return list(c, func(request models.PageRequest) (models.Page[models.Order], error) {
		page, err := h.Listings.Orders(c.Request().Context(), handlers.Pool(c), number, request)
		if err == nil {
			touchListing(c, number)
		}
		return page, err
	}, presentOrder)
}

func (h Scheduling) availability(c echo.Context) error {
	zone := handlers.ExchangeOf(c).Caller.Account.TimeZone
	return list(c, func(page models.PageRequest) (models.Page[time.Time], error) {
		from, to := c.QueryParam("from"), c.QueryParam("to")
		return h.Listings.FreeSlots(c.Request().Context(), handlers.Pool(c), zone, from, to, page)
	}, presentSlot)
}

type slotBody struct {
	StartsAt time.Time `json:"starts_at"`
	EndsAt   time.Time `json:"ends_at"`
}

func presentSlot(start *time.Time) slotBody { return slotBody{*start, start.Add(models.SlotLength)} }

type orderBody struct {
	ID            string `json:"id"`
	ListingNumber int64  `json:"listing_number"`
	Service       string `json:"service"`
	Status        string `json:"status"`
	slotBody
	CreatedAt time.Time `json:"created_at"`
}

func presentOrder(order *models.Order) orderBody {
	body := orderBody{
		ID:            order.ID,
		ListingNumber: order.ListingNumber,
		Service:       order.Service,
		Status:        "booked",
		slotBody:      presentSlot(&order.StartsAt),
		CreatedAt:     order.CreatedAt,
	}
	if order.CancelledAt != nil {
		body.Status = "cancelled"
	}
	return body
}
