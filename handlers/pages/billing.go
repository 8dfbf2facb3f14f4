package pages

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/models"
	"keyward/views"
)

// Billing serves Settings > Billing, to owners.
type Billing struct {
	Site
	Payments *payments.Service
	Meter    *credits.Meter
	Alerts   *alerts.Spending
	Contact  string
}

// Routes returns the routes that this handler serves.
func (h Billing) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.BillingPath, Handle: h.open},
		{Method: http.MethodPost, Path: views.BillingPath + "/alert", Handle: withForm(h.setAlert)},
		{
			Method: http.MethodPost,
			Path:   views.BillingPath + "/checkout",
			Handle: h.once(views.BillingPath, h.checkOut),
		},
		{
			Method:     http.MethodPost,
			Path:       views.BillingPath + "/top-ups",
			Handle:     withForm(h.setTopUps),
			EndsAccess: true,
		},
		{
			Method:     http.MethodPost,
			Path:       views.BillingPath + "/remove-card",
			Handle:     h.removeCard,
			EndsAccess: true,
		},
	}
}

// open shows the billing page. Paystack also redirects the payer here, with the payment's reference.
func (h Billing) open(c echo.Context) error {
	reference := c.QueryParam("reference")
	if reference == "" {
		return h.show(c, nil, nil)
	}
	payment, err := h.Payments.Refresh(c.Request().Context(), handlers.Actor(c), reference)
	if err != nil {
		return err
	}
	notice := "Paystack has not confirmed the payment. If it does, your purchase is added automatically."
	if payment.State == models.PaymentPaid {
		notice = "Thank you. The account has " + payment.Goods() + " more."
	}
	return h.redirect(c, views.BillingPath, notice)
}

func (h Billing) show(c echo.Context, form url.Values, formErr error) (err error) {
	ctx := c.Request().Context()
	page := views.BillingPage{Shell: h.shell(c), Sells: h.Payments.Paystack != nil, Contact: h.Contact}
	page.Wallet, err = h.Payments.Wallet(ctx, page.Viewer)
	if err != nil {
		return err
	}
	page.Usage, err = h.Meter.Read(ctx, page.Account)
	if err != nil {
		return err
	}
	paid, err := h.Payments.List(ctx, page.Viewer, requestedPage(c, ledgerPageSize))
	if err != nil {
		return err
	}
	page.Payments = paid.Items
	// After a rejected form, pagination links would point to the form's URL.
	if formErr == nil {
		page.Pager = pager(c, paid.NextCursor)
	}
	suggestedCap := 4 * page.Usage.Plan.TopUp.Price
	values := url.Values{"calls": {"1"}, "credits": {"1"}, "cap": {suggestedCap.String()}}
	if page.Account.TopUpCap > 0 {
		values.Set("cap", page.Account.TopUpCap.String())
	}
	if threshold := page.Usage.LowCredits; threshold != nil {
		values.Set("threshold", models.FormatCount(*threshold))
	}
	maps.Copy(values, form)
	return renderForm(c, values, formErr, &page.Form, func() templ.Component { return views.Billing(page) })
}

// checkOut starts a payment and sends the browser to Paystack. It uses a page with a Refresh header,
// because the Content-Security-Policy does not allow a form to redirect to another site.
func (h Billing) checkOut(c echo.Context, form url.Values) error {
	goods := "credits"
	if form.Has("calls") {
		goods = "calls"
	}
	purchase := payments.Purchase{
		Goods:    goods,
		Quantity: form.Get(goods),
		SaveCard: form.Get("save_card") == "true",
	}
	payment, err := h.Payments.Checkout(c.Request().Context(), handlers.Actor(c), purchase)
	if err != nil {
		return h.show(c, form, err)
	}
	c.Response().Header().Set("Refresh", "0; url="+payment.PageURL)
	return Render(c, http.StatusOK, views.Checkout(payment))
}

func (h Billing) setTopUps(c echo.Context, form url.Values) error {
	enabled := !form.Has("off")
	// Stopping charges to a card is never rate limited, but any other change is.
	if enabled {
		if err := handlers.PaceWrite(c); err != nil {
			return err
		}
	}
	ctx := c.Request().Context()
	if err := h.Payments.SetTopUps(ctx, handlers.Actor(c), enabled, form.Get("cap")); err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, views.BillingPath, savedNotice)
}

func (h Billing) setAlert(c echo.Context, form url.Values) error {
	if err := h.Alerts.SetThreshold(c.Request().Context(), handlers.Actor(c), form.Get("threshold")); err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, views.BillingPath, savedNotice)
}

func (h Billing) removeCard(c echo.Context) error {
	if err := h.Payments.RemoveCard(c.Request().Context(), handlers.Actor(c)); err != nil {
		return err
	}
	return h.redirect(c, views.BillingPath, "The card is removed, and top-ups are off.")
}
