package pages

import (
	"encoding/json"
	"maps"
	"net/http"
	"net/url"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/keys"
	"keyward/internal/operator"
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
	Trail    *audit.Trail
	Log      AccessLog
	Service  *operator.Service
}

// Routes returns the routes that this handler serves.
func (h Operator) Routes() []handlers.Route {
	const one = views.OperatorPath + "/{id}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.OperatorPath, Handle: h.list},
		{Method: http.MethodGet, Path: views.OperatorPath + "/new", Handle: h.showNew},
		{Method: http.MethodPost, Path: views.OperatorPath, Handle: h.once(views.OperatorPath, h.create)},
		{Method: http.MethodPost, Path: one + "/invite", Handle: withForm(h.invite)},
		{Method: http.MethodGet, Path: one + "/keys", Handle: h.viewing("API keys", h.listKeys)},
		{Method: http.MethodGet, Path: one + "/keys/{key}/revoke", Handle: h.viewing("API keys", h.confirmRevocation)},
		{Method: http.MethodPost, Path: one + "/keys/{key}/revoke", Handle: h.revokeKey, EndsAccess: true},
		{Method: http.MethodGet, Path: one + "/keys/{key}/metadata", Handle: h.viewing("API keys", h.showKeyMetadata)},
		{Method: http.MethodPost, Path: one + "/keys/{key}/metadata", Handle: withForm(h.setKeyMetadata)},
		{Method: http.MethodGet, Path: one + "/access-log", Handle: h.viewing("Access log", h.Log.listAs)},
		{Method: http.MethodGet, Path: one + "/access-log/{request}", Handle: h.viewing("Access log", h.Log.showAs)},
		{Method: http.MethodGet, Path: one, Handle: func(c echo.Context) error { return h.show(c, nil, nil) }},
		{Method: http.MethodPost, Path: one, Handle: withForm(h.save)},
		{Method: http.MethodGet, Path: one + "/suspend", Handle: h.viewing(overviewTitle, h.confirmSuspension)},
		{Method: http.MethodPost, Path: one + "/take-back", Handle: withForm(h.takeBack)},
		{Method: http.MethodPost, Path: one + "/shortfalls/{reference}/settle", Handle: h.settleShortfall},
		{Method: http.MethodPost, Path: one + "/budget", Handle: withForm(h.setBudget)},
	}
}

// overviewTitle names an account's own page in the audit trail.
const overviewTitle = "Account overview"

// customerHandler serves a page about one customer. The actor is the operator, acting in that customer's account.
type customerHandler func(c echo.Context, actor models.Actor, customer *models.Account) error

// viewing loads the account in the path, and records the view in its audit trail before the page is shown.
func (h Operator) viewing(title string, show customerHandler) echo.HandlerFunc {
	return func(c echo.Context) error {
		ctx := c.Request().Context()
		actor, err := handlers.Actor(c).InCustomer(c.Param("id"))
		if err != nil {
			return err
		}
		customer, err := h.Accounts.Get(ctx, actor.AccountID)
		if models.HasCode(err, models.NotFound) {
			// Old mail and the overview can still link to an account that was deleted.
			if _, failure := h.Service.DeletedAccount(ctx, actor, actor.AccountID); failure == nil {
				return c.Redirect(http.StatusSeeOther, views.DeletedAccountPath(actor.AccountID))
			}
		}
		if err != nil {
			return err
		}
		if err := h.Trail.RecordView(ctx, actor, title); err != nil {
			return err
		}
		return show(c, actor, customer)
	}
}

// show renders the account's page, with a rejected form if there is one.
func (h Operator) show(c echo.Context, form url.Values, formErr error) error {
	return h.showWith(c, views.OperatorPage{}, form, formErr)
}

// showWith is show for a page that already holds the result of a form.
func (h Operator) showWith(c echo.Context, page views.OperatorPage, form url.Values, formErr error) error {
	return h.viewing(overviewTitle, func(c echo.Context, actor models.Actor, account *models.Account) error {
		page.Shell = h.shell(c)
		page.Plans = h.Meter.Plans
		page.Customer.Account = account
		for _, load := range []func(echo.Context, models.Actor, *views.OperatorPage) error{
			h.loadBilling, h.loadTeam, h.loadActivity, h.loadBudgets,
		} {
			if err := load(c, actor, &page); err != nil {
				return err
			}
		}
		if c.Request().Method == http.MethodPost {
			page.Pager = views.Pager{} // The links would point to the form's URL.
		}
		values := accountFormValues(account)
		setBudgetFields(values, nil)
		values.Set("key_id", budgetKeyID(c))
		maps.Copy(values, form)
		return renderForm(c, values, formErr, &page.Form, func() templ.Component { return views.Operator(page) })
	})(c)
}

func (h Operator) loadBilling(c echo.Context, _ models.Actor, page *views.OperatorPage) (err error) {
	ctx := c.Request().Context()
	account := page.Customer.Account
	page.Customer.Usage, err = h.Meter.ReadWithCaps(ctx, account)
	if err != nil {
		return err
	}
	paid, err := h.Payments.ListPaid(ctx, page.Viewer, account.ID, requestedPage(c, ledgerPageSize))
	if err != nil {
		return err
	}
	page.Payments = paid.Items
	page.Pager = pager(c, paid.NextCursor)
	page.Shortfalls, err = h.Payments.Shortfalls(ctx, page.Viewer, account.ID)
	return err
}

func (h Operator) confirmSuspension(c echo.Context, _ models.Actor, account *models.Account) error {
	usage, err := h.Meter.Read(c.Request().Context(), account)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.SuspendPage(views.Customer{Account: account, Usage: usage}))
}

// accountFormValues returns the account's plan, and the limits that override the plan's limits.
func accountFormValues(account *models.Account) url.Values {
	values := url.Values{"plan": {account.Plan}, "metadata": {string(account.Metadata)}}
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

func (h Operator) settleShortfall(c echo.Context) error {
	err := h.Payments.SettleShortfall(c.Request().Context(), handlers.Actor(c), c.Param("id"), c.Param("reference"))
	if err != nil {
		return err
	}
	return h.redirect(c, customerPath(c), "The shortfall is marked as settled.")
}

func (h Operator) save(c echo.Context, form url.Values) error {
	return h.unlessRepeated(c, form, customerPath(c), func() error { return h.applyChanges(c, form) })
}

func (h Operator) applyChanges(c echo.Context, form url.Values) error {
	changes, err := readOperatorChanges(form)
	if err != nil {
		return h.show(c, form, err)
	}
	if form.Has("preview") || (form.Has("ask_first") && !form.Has("confirmed")) {
		preview, err := h.preview(c, changes)
		if err != nil || form.Has("preview") || preview.RefusesCalls() {
			return h.showWith(c, views.OperatorPage{Preview: preview}, form, err)
		}
	}
	ctx := c.Request().Context()
	_, err = h.Accounts.ApplyOperatorChanges(ctx, handlers.Actor(c), c.Param("id"), changes)
	if err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, customerPath(c), savedNotice)
}

func (h Operator) preview(c echo.Context, changes accounts.OperatorChanges) (models.LimitPreview, error) {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	account, err := h.Accounts.Get(ctx, c.Param("id"))
	if err != nil {
		return nil, err
	}
	proposed, err := h.Accounts.Proposed(*account, changes)
	if err != nil {
		return nil, err
	}
	preview, err := h.Service.Preview(ctx, actor, proposed)
	if err != nil {
		return nil, err
	}
	return preview, nil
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
	changes.Metadata = models.Optional[json.RawMessage]{Set: form.Has("metadata"), Value: []byte(form.Get("metadata"))}
	if form.Has("credits") {
		amount, ok := models.ParseAmount(form.Get("credits"))
		changes.AddCredits = amount
		if !ok {
			problems.Add("credits", "Enter a whole number, with a minus sign to take credits away.")
		}
	}
	return changes, problems.Err()
}
