package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/billing/payments"
)

// Paystack receives Paystack's webhooks. They are authenticated by their signature.
type Paystack struct {
	Payments *payments.Service
}

// Routes lists the routes.
func (h Paystack) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodPost, Path: "/webhooks/paystack", Handle: h.receive}}
}

func (h Paystack) receive(c echo.Context) error {
	body, err := handlers.ReadBody(c)
	if err != nil {
		return err
	}
	signature := c.Request().Header.Get("X-Paystack-Signature")
	if err := h.Payments.Receive(c.Request().Context(), body, signature); err != nil {
		return err
	}
	return c.NoContent(http.StatusOK)
}
