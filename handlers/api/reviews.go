package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/listings"
	"keyward/models"
)

// Reviews serves reviews to keys with reviews:read, reviews:write or reviews:delete.
// The guard, not the handler, charges the credit for a new review.
type Reviews struct {
	Listings *listings.Service
}

// Routes lists the routes.
func (h Reviews) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/reviews", Handle: h.list},
		{Method: http.MethodPost, Path: "/reviews", Handle: h.create},
		{Method: http.MethodGet, Path: "/reviews/{id}", Handle: showReview(h.Listings, presentReview)},
		{Method: http.MethodGet, Path: "/reviews/{id}/result", Handle: showReview(h.Listings, presentResult)},
		{Method: http.MethodDelete, Path: "/reviews/{id}", Handle: h.delete},
	}
}

func (h Reviews) list(c echo.Context) error {
	return list(c, func(page models.PageRequest) (models.Page[models.Review], error) {
		return h.Listings.Reviews(c.Request().Context(), handlers.Pool(c), page)
	}, func(review *models.Review) reviewBody { return presentReview(c, review) })
}

func (h Reviews) create(c echo.Context) error {
	var input struct {
		ListingNumber *int64 `json:"listing_number"`
	}
	if err := decode(c, &input); err != nil {
		return err
	}
	if input.ListingNumber == nil {
		return models.Invalid("listing_number", "The listing_number is required.")
	}
	review, err := h.Listings.Review(c.Request().Context(), handlers.Pool(c), *input.ListingNumber)
	if err != nil {
		return err
	}
	touchListing(c, review.ListingNumber)
	return created(c, review.ID, presentResult(c, review))
}

func showReview[Body any](
	service *listings.Service,
	present func(echo.Context, *models.Review) Body,
) echo.HandlerFunc {
	return func(c echo.Context) error {
		review, err := service.GetReview(c.Request().Context(), handlers.Pool(c), c.Param("id"))
		if err != nil {
			return err
		}
		return c.JSON(http.StatusOK, present(c, review))
	}
}

func (h Reviews) delete(c echo.Context) error {
	review, err := h.Listings.DeleteReview(c.Request().Context(), handlers.Pool(c), c.Param("id"))
	if err != nil {
		return err
	}
	touchReview(c, review)
	return c.NoContent(http.StatusNoContent)
}

func touchReview(c echo.Context, review *models.Review) { handlers.Touch(c, "review:"+review.ID) }

type reviewBody struct {
	ID            string    `json:"id"`
	ListingNumber int64     `json:"listing_number"`
	Ready         bool      `json:"ready"`
	CreatedAt     time.Time `json:"created_at"`
}

type resultBody struct {
	reviewBody
	Findings []models.Finding `json:"findings"`
}

func presentReview(c echo.Context, review *models.Review) reviewBody {
	touchReview(c, review)
	return reviewBody{
		ID:            review.ID,
		ListingNumber: review.ListingNumber,
		Ready:         review.Ready(),
		CreatedAt:     review.CreatedAt,
	}
}

func presentResult(c echo.Context, review *models.Review) resultBody {
	return resultBody{presentReview(c, review), review.Findings}
}
