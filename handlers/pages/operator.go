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
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// Operator serves every account's plan, usage, credits and suspension, to operators only.
type Operator struct {
	Site
	Accounts *accounts.Service
	Meter    *credits.Meter
	Payments *payments.Service
	Keys     *keys.Service
}

// Routes returns the routes that this handler serves.
func (h Operator) Routes() []handlers.Route {
	const one = views.OperatorPath + "/{id}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/operator", Handle: redirectTo(views.OperatorPath)},
		{Method: http.MethodGet, Path: views.OperatorPath, Handle: h.list},
		{Method: http.MethodGet, Path: one, Handle: func(c echo.Context) error { return h.show(c, nil, nil) }},
		{Method: http.MethodPost, Path: one, Handle: withForm(h.save)},
		{Method: http.MethodGet, Path: one + "/suspend", Handle: h.confirmSuspension},
		{Method: http.MethodPost, Path: one + "/take-back", Handle: withForm(h.takeBack)},
		{Method: http.MethodPost, Path: one + "/budget", Handle: withForm(h.setBudget)},
	}
}

const accountsPerPage = 25

func (h Operator) list(c echo.Context) error {
	ctx := c.Request().Context()
	page := views.OperatorListPage{Shell: h.shell(c)}
	filter := accounts.Filter{Search: c.QueryParam("q")}
	found, listErr := h.Accounts.All(ctx, page.Viewer, filter, requestedPage(c, accountsPerPage))
	for i := range found.Items {
		usage, err := h.Meter.Read(ctx, &found.Items[i])
		if err != nil {
			return err
		}
		page.Customers = append(page.Customers, views.Customer{Account: &found.Items[i], Usage: usage})
	}
	page.Pager = pager(c, found.NextCursor)
	return renderFiltered(c, listErr, &page.Filter, func() templ.Component { return views.OperatorList(page) })
}

func (h Operator) show(c echo.Context, form url.Values, formErr error) (err error) {
	ctx := c.Request().Context()
	page := views.OperatorPage{Shell: h.shell(c), Plans: h.Meter.Plans}
	if err := page.Viewer.RequireOperator(); err != nil {
		return err
	}
	account, err := h.Accounts.Get(ctx, c.Param("id"))
	if err != nil {
		return err
	}
	page.Customer.Usage, err = h.Meter.ReadWithCaps(ctx, account)
	if err != nil {
		return err
	}
	page.Members, err = h.Accounts.Team(ctx, models.Actor{AccountID: account.ID})
	if err != nil {
		return err
	}
	paid, err := h.Payments.ListPaid(ctx, page.Viewer, account.ID, requestedPage(c, ledgerPageSize))
	if err != nil {
		return err
	}
	page.Payments = paid.Items
	// After a rejected form, pagination links would point to the form's URL.
	if formErr == nil {
		page.Pager = pager(c, paid.NextCursor)
	}
	page.Shortfalls, err = h.Payments.Shortfalls(ctx, page.Viewer, account.ID)
	if err != nil {
		return err
	}
	page.Customer.Account = account
	if err := h.loadBudgets(c, &page); err != nil {
		return err
	}
	values := accountFormValues(account)
	setBudgetFields(values, nil)
	maps.Copy(values, form)
	return renderForm(c, values, formErr, &page.Form, func() templ.Component { return views.Operator(page) })
}

func (h Operator) confirmSuspension(c echo.Context) error {
	ctx := c.Request().Context()
	if err := handlers.Actor(c).RequireOperator(); err != nil {
		return err
	}
	account, err := h.Accounts.Get(ctx, c.Param("id"))
	if err != nil {
		return err
	}
	usage, err := h.Meter.Read(ctx, account)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.SuspendPage(views.Customer{Account: account, Usage: usage}))
}

// accountFormValues returns the account's plan, and the limits that override the plan's limits.
func accountFormValues(account *models.Account) url.Values {
	values := url.Values{"plan": {account.Plan}}
	overrides := map[string]*models.Limit{
		"per_minute":      account.PerMinute,
		"per_day":         account.PerDay,
		"per_month":       account.PerMonth,
		"max_keys":        account.MaxKeys,
		"sandbox_per_day": account.SandboxPerDay,
	}
	for name, limit := range overrides {
		if limit != nil {
			values.Set(name, limit.String())
		}
	}
	if account.MaxStorage != nil {
		values.Set("max_storage", account.MaxStorage.String())
	}
	return values
}

func customerPath(c echo.Context) string {
	return views.OperatorPath + "/" + url.PathEscape(c.Param("id"))
}

func (h Operator) takeBack(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	payment, err := h.Payments.TakeBack(ctx, actor, c.Param("id"), form.Get("reference"), form.Get("refunded"))
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), payment.RefundSummary())
}

func (h Operator) save(c echo.Context, form url.Values) error {
	return h.unlessRepeated(c, form, customerPath(c), func() error { return h.applyChanges(c, form) })
}

func (h Operator) applyChanges(c echo.Context, form url.Values) error {
	changes, err := readOperatorChanges(form)
	if err != nil {
		return h.show(c, form, err)
	}
	ctx := c.Request().Context()
	_, err = h.Accounts.ApplyOperatorChanges(ctx, handlers.Actor(c), c.Param("id"), changes)
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), savedNotice)
}

// readLimit reads a limit that overrides the plan's limit. An empty field removes the override.
func readLimit[Limit any](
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

// readOperatorChanges returns a change for each field that the form has. Other settings are kept.
func readOperatorChanges(form url.Values) (accounts.OperatorChanges, error) {
	problems := models.FieldErrors{}
	changes := accounts.OperatorChanges{
		Plan:      form.Get("plan"),
		Suspended: models.Optional[bool]{Set: form.Has("suspended"), Value: form.Get("suspended") == "true"},
	}
	changes.PerMinute = readLimit(form, problems, "per_minute", models.ParseLimit)
	changes.PerDay = readLimit(form, problems, "per_day", models.ParseLimit)
	changes.PerMonth = readLimit(form, problems, "per_month", models.ParseLimit)
	changes.MaxKeys = readLimit(form, problems, "max_keys", models.ParseKeyLimit)
	changes.MaxStorage = readLimit(form, problems, "max_storage", models.ParseByteLimit)
	changes.SandboxPerDay = readLimit(form, problems, "sandbox_per_day", models.ParseLimit)
	if form.Has("credits") {
		amount, ok := models.ParseAmount(form.Get("credits"))
		changes.AddCredits = amount
		if !ok {
			problems.Add("credits", "Enter a whole number, with a minus sign to take credits away.")
		}
	}
	return changes, problems.Err()
}
