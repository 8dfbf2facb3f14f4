package pages

import (
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/models"
	"keyward/views"
)

// Operator serves every account's plan, use, credits and suspension, to operators only.
type Operator struct {
	Site
	Accounts *accounts.Service
	Meter    *credits.Meter
	Payments *payments.Service
}

// Routes lists the routes.
func (h Operator) Routes() []handlers.Route {
	const one = views.OperatorPath + "/{id}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/operator", Handle: redirectTo(views.OperatorPath)},
		{Method: http.MethodGet, Path: views.OperatorPath, Handle: h.list},
		{Method: http.MethodGet, Path: one, Handle: func(c echo.Context) error { return h.show(c, nil, nil) }},
		{Method: http.MethodPost, Path: one, Handle: withForm(h.save)},
		{Method: http.MethodPost, Path: one + "/take-back", Handle: withForm(h.takeBack)},
	}
}

const accountsPerPage = 25

func (h Operator) list(c echo.Context) error {
	ctx, page := c.Request().Context(), views.OperatorListPage{Shell: h.shell(c)}
	found, refusal := h.Accounts.All(ctx, page.Viewer, accounts.Filter{Search: c.QueryParam("q")}, models.PageRequest{Limit: accountsPerPage, Cursor: c.QueryParam("cursor")})
	for i := range found.Items {
		usage, err := h.Meter.Read(ctx, &found.Items[i])
		if err != nil {
			return err
		}
		page.Customers = append(page.Customers, views.Customer{Account: &found.Items[i], Usage: usage})
	}
	page.Pager = pager(c, found.NextCursor)
	return renderFiltered(c, refusal, &page.Filter, func() templ.Component { return views.OperatorList(page) })
}

func (h Operator) show(c echo.Context, form url.Values, refusal error) (err error) {
	ctx, page := c.Request().Context(), views.OperatorPage{Shell: h.shell(c), Plans: h.Meter.Plans}
	if err := page.Viewer.RequireOperator(); err != nil {
		return err
	}
	account, err := h.Accounts.Get(ctx, c.Param("id"))
	if err != nil {
		return err
	}
	if page.Customer.Usage, err = h.Meter.ReadWithCaps(ctx, account); err != nil {
		return err
	}
	if page.Members, err = h.Accounts.Team(ctx, models.Actor{AccountID: account.ID}); err != nil {
		return err
	}
	paid, err := h.Payments.ListPaid(ctx, page.Viewer, account.ID, models.PageRequest{Limit: ledgerPageSize, Cursor: c.QueryParam("cursor")})
	if err != nil {
		return err
	}
	page.Payments = paid.Items
	if refusal == nil { // the links would lead to the form's address
		page.Pager = pager(c, paid.NextCursor)
	}
	if page.Shortfalls, err = h.Payments.Shortfalls(ctx, page.Viewer, account.ID); err != nil {
		return err
	}
	page.Customer.Account = account
	values := url.Values{"plan": {account.Plan}}
	for name, own := range map[string]*models.Limit{
		"per_minute": account.PerMinute, "per_day": account.PerDay, "per_month": account.PerMonth,
		"max_keys": account.MaxKeys, "sandbox_per_day": account.SandboxPerDay,
	} {
		if own != nil {
			values.Set(name, own.String())
		}
	}
	if account.MaxStorage != nil {
		values.Set("max_storage", account.MaxStorage.String())
	}
	maps.Copy(values, form)
	return renderForm(c, values, refusal, &page.Form, func() templ.Component { return views.Operator(page) })
}

func customerPath(c echo.Context) string {
	return views.OperatorPath + "/" + url.PathEscape(c.Param("id"))
}

func (h Operator) takeBack(c echo.Context, form url.Values) error {
	payment, err := h.Payments.TakeBack(c.Request().Context(), handlers.Actor(c), c.Param("id"), form.Get("reference"), form.Get("refunded"))
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), payment.RefundSummary())
}

func (h Operator) save(c echo.Context, form url.Values) error {
	return h.unlessRepeated(c, form, customerPath(c), func() error { return h.setTerms(c, form) })
}

func (h Operator) setTerms(c echo.Context, form url.Values) error {
	terms, err := operatorTerms(form)
	if err == nil {
		_, err = h.Accounts.ApplyOperatorChanges(c.Request().Context(), handlers.Actor(c), c.Param("id"), terms)
	}
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), savedNotice)
}

// limitIn reads one of an account's own limits from a form.
func limitIn[Limit any](
	form url.Values, problems models.FieldErrors, name string, parse func(string) (Limit, error),
) models.Optional[*Limit] {
	if strings.TrimSpace(form.Get(name)) == "" {
		return models.Optional[*Limit]{Set: form.Has(name)}
	}
	limit, err := parse(form.Get(name))
	if err != nil {
		problems.Add(name, "%v.", err)
	}
	return models.Some(&limit)
}

// operatorTerms sets only what the form has a field for. An empty limit is the plan's.
func operatorTerms(form url.Values) (accounts.OperatorChanges, error) {
	problems := models.FieldErrors{}
	terms := accounts.OperatorChanges{Plan: form.Get("plan"), Suspended: models.Optional[bool]{Set: form.Has("suspended"), Value: form.Get("suspended") == "true"}}
	terms.PerMinute = limitIn(form, problems, "per_minute", models.ParseLimit)
	terms.PerDay = limitIn(form, problems, "per_day", models.ParseLimit)
	terms.PerMonth = limitIn(form, problems, "per_month", models.ParseLimit)
	terms.MaxKeys = limitIn(form, problems, "max_keys", models.ParseKeyLimit)
	terms.MaxStorage = limitIn(form, problems, "max_storage", models.ParseByteLimit)
	terms.SandboxPerDay = limitIn(form, problems, "sandbox_per_day", models.ParseLimit)
	if form.Has("credits") {
		var ok bool
		if terms.AddCredits, ok = models.ParseAmount(form.Get("credits")); !ok {
			problems.Add("credits", "Enter a whole number, with a minus sign to take credits away.")
		}
	}
	return terms, problems.Err()
}
