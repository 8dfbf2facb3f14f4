package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/billing/credits"
	"keyward/models"
)

// Usage tells any key or session how much of the plan is left. Asking does not count against the plan.
type Usage struct {
	Meter *credits.Meter
}

// Routes lists the routes.
func (h Usage) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/console/usage/summary", Handle: h.summary}}
}

type summaryBody struct {
	Today         int64        `json:"today"`
	DailyLimit    models.Limit `json:"daily_limit"`
	Month         int64        `json:"month"`
	MonthlyLimit  models.Limit `json:"monthly_limit"`
	TokenBalance  models.Limit `json:"token_balance"`
	CreditBalance int64        `json:"credit_balance"`
	CreditsHeld   int64        `json:"credits_held"`
	CreditsOwed   int64        `json:"credits_owed"`
	ActiveKeys    int64        `json:"active_keys"`
}

func (h Usage) summary(c echo.Context) error {
	usage, err := h.Meter.Read(c.Request().Context(), handlers.ExchangeOf(c).Caller.Account)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, presentUsage(usage))
}

func presentUsage(usage models.Usage) summaryBody {
	return summaryBody{
		Today:         usage.Today,
		DailyLimit:    usage.Plan.PerDay,
		Month:         usage.Month,
		MonthlyLimit:  usage.Plan.PerMonth,
		TokenBalance:  usage.Plan.PerMonth.Less(usage.Month),
		CreditBalance: usage.Credits,
		CreditsHeld:   usage.CreditsHeld,
		CreditsOwed:   usage.CreditsOwed,
		ActiveKeys:    usage.ActiveKeys,
	}
}
