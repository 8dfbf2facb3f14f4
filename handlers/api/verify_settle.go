package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
)

type settleInput struct {
	Cost *int64 `json:"cost"`
}

type settleBody struct {
	RequestID      string `json:"request_id"`
	AccountID      string `json:"account_id"`
	CreditsCharged int64  `json:"credits_charged"`
}

// settle charges the real cost of a call that was verified with a reserve.
func (h Verify) settle(c echo.Context) error {
	var input settleInput
	if err := decode(c, &input); err != nil {
		return err
	}
	problems := models.FieldErrors{}
	if input.Cost == nil {
		problems.Add("cost", "The cost is required. Send 0 if the call failed.")
	}
	checkCredits(problems, "cost", input.Cost, 0)
	if err := problems.Err(); err != nil {
		return err
	}
	ctx := c.Request().Context()
	// The service token may have been revoked while the body arrived.
	if err := handlers.ExchangeOf(c).Decision.Recheck(ctx); err != nil {
		return err
	}
	hold, err := h.Guard.Holds.Settle(ctx, c.Param("request_id"), *input.Cost)
	if err != nil {
		return err
	}
	body := settleBody{RequestID: hold.RequestID, AccountID: hold.AccountID}
	if hold.Environment == models.Live {
		body.CreditsCharged = *input.Cost
	}
	return c.JSON(http.StatusOK, body)
}
