package pages

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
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
	Contact  string
}

// Routes lists the routes.
func (h Billing) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.BillingPath, Handle: h.open},
		{Method: http.MethodPost, Path: views.BillingPath + "/checkout", Handle: h.once(views.BillingPath, h.checkOut)},
		{Method: http.MethodPost, Path: views.BillingPath + "/top-ups", Handle: withForm(h.setTopUps)},
		{Method: http.MethodPost, Path: views.BillingPath + "/remove-card", Handle: h.removeCard, EndsAccess: true},
	}
}

// open is also where Paystack sends a payer back to.
func (h Billing) open(c echo.Context) error {
	reference := c.QueryParam("reference")
	if reference == "" {
		return h.show(c, nil, nil)
	}
	payment, err := h.Payments.Refresh(c.Request().Context(), handlers.Actor(c), reference)
	if err != nil {
		return err
	}
	notice := "Paystack has not confirmed the payment. If it does, what it buys is added by itself."
	if payment.State == models.PaymentPaid {
		notice = "Thank you. The account has " + payment.Goods() + " more."
	}
	return h.redirect(c, views.BillingPath, notice)
}

func (h Billing) show(c echo.Context, form url.Values, refusal error) (err error) {
	ctx, page := c.Request().Context(), views.BillingPage{Shell: h.shell(c), Sells: h.Payments.Paystack != nil, Contact: h.Contact}
	if page.Wallet, err = h.Payments.Wallet(ctx, page.Viewer); err != nil {
		return err
	}
	if page.Usage, err = h.Meter.Read(ctx, page.Account); err != nil {
		return err
	}
	paid, err := h.Payments.List(ctx, page.Viewer, models.PageRequest{Limit: ledgerPageSize, Cursor: c.QueryParam("cursor")})
	if err != nil {
		return err
	}
	page.Payments = paid.Items
	if refusal == nil { // the links would lead to the form's address
		page.Pager = pager(c, paid.NextCursor)
	}
	values := url.Values{"calls": {"1"}, "credits": {"1"}, "cap": {(4 * page.Usage.Plan.TopUp.Price).String()}}
	if most := page.Account.TopUpCap; most > 0 {
		values.Set("cap", most.String())
	}
	maps.Copy(values, form)
	return renderForm(c, values, refusal, &page.Form, func() templ.Component { return views.Billing(page) })
}

// checkOut moves on with a page, since the Content-Security-Policy lets no form be redirected to another site.
func (h Billing) checkOut(c echo.Context, form url.Values) error {
	goods := "credits"
	if form.Has("calls") {
		goods = "calls"
	}
	purchase := payments.Purchase{Goods: goods, Quantity: form.Get(goods), SaveCard: form.Get("save_card") == "true"}
	payment, err := h.Payments.Checkout(c.Request().Context(), handlers.Actor(c), purchase)
	if err != nil {
		return h.show(c, form, err)
	}
	c.Response().Header().Set("Refresh", "0; url="+payment.PageURL)
	return Render(c, http.StatusOK, views.Checkout(payment))
}

func (h Billing) setTopUps(c echo.Context, form url.Values) error {
	if err := h.Payments.SetTopUps(c.Request().Context(), handlers.Actor(c), !form.Has("off"), form.Get("cap")); err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, views.BillingPath, savedNotice)
}

func (h Billing) removeCard(c echo.Context) error {
	return h.done(c, h.Payments.RemoveCard(c.Request().Context(), handlers.Actor(c)), views.BillingPath, "The card is removed, and top-ups are off.")
}
