package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/guard"
	"keyward/internal/keys"
	"keyward/models"
)

// Leaks accepts reports of leaked keys from anyone. The response never reveals whether a key was real.
type Leaks struct {
	Guard *guard.Guard
	Keys  *keys.Service
}

// Routes lists the routes.
func (h Leaks) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodPost, Path: "/leaks", Handle: h.report}}
}

const reportsPerMinute = 30

func (h Leaks) report(c echo.Context) error {
	ctx := c.Request().Context()
	from := handlers.ExchangeOf(c).Origin.Address
	if err := h.Guard.Counters.Throttle(ctx, models.PlaceOf(from), "leak reports", reportsPerMinute); err != nil {
		return err
	}
	var input struct {
		Key *string `json:"key"`
	}
	if err := decode(c, &input); err != nil {
		return err
	}
	if input.Key == nil {
		return models.Invalid("key", "The key is required.")
	}
	key, generation, err := h.Guard.KeyOf(ctx, models.Secret(models.Trim(*input.Key)))
	if err != nil {
		return err
	}
	if key != nil {
		reporter := models.StrangerActor(models.FormatAddress(from))
		if err := h.Keys.ReportLeak(ctx, key, generation, reporter); err != nil {
			return err
		}
	}
	return c.JSON(http.StatusAccepted, struct {
		Message string `json:"message"`
	}{"Thank you. If this is a working key, its owners are told."})
}
