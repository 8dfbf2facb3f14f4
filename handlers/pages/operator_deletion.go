package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/accounts/deletion"
	"keyward/internal/accounts/export"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/payments"
	"keyward/internal/operator"
	"keyward/models"
	"keyward/views"
)

// OperatorDeletion lets operators export and delete any account, and read the records of deleted accounts.
type OperatorDeletion struct {
	Site
	Accounts *accounts.Service
	Deletion *deletion.Service
	Exports  *export.Service
	Meter    *credits.Meter
	Payments *payments.Service
	Operator *operator.Service
}

// Routes returns the routes that this handler serves.
func (h OperatorDeletion) Routes() []handlers.Route {
	one := views.CustomerPath("{id}")
	return []handlers.Route{
		{Method: http.MethodPost, Path: one + "/export", Handle: h.export},
		{Method: http.MethodGet, Path: one + "/delete", Handle: h.show},
		{Method: http.MethodPost, Path: one + "/delete", Handle: withForm(h.delete), EndsAccess: true},
		{Method: http.MethodGet, Path: views.DeletedAccountsPath, Handle: h.list},
		{Method: http.MethodGet, Path: views.DeletedAccountPath("{id}"), Handle: h.showRecord},
	}
}

func (h OperatorDeletion) export(c echo.Context) error {
	actor, err := handlers.Actor(c).InCustomer(c.Param("id"))
	if err != nil {
		return err
	}
	return handlers.SendExport(c, h.Exports, actor)
}

func (h OperatorDeletion) show(c echo.Context) error { return h.ask(c, nil, nil) }

// ask shows the form that deletes an account, with a rejected submission if there is one.
func (h OperatorDeletion) ask(c echo.Context, form url.Values, formErr error) (err error) {
	ctx := c.Request().Context()
	if err := handlers.Actor(c).RequireOperator(); err != nil {
		return err
	}
	var page views.DeleteCustomerPage
	if page.Customer.Account, err = h.Accounts.Get(ctx, c.Param("id")); err != nil {
		return err
	}
	if page.Customer.Usage, err = h.Meter.Read(ctx, page.Customer.Account); err != nil {
		return err
	}
	if page.Obstacle, err = obstacleIn(h.Deletion.CheckOperatorMayDelete(ctx, page.Customer.Account)); err != nil {
		return err
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.DeleteCustomer(page) })
}

func (h OperatorDeletion) delete(c echo.Context, form url.Values) error {
	typedName := models.Some(form.Get("account_name"))
	err := h.Deletion.DeleteCustomer(c.Request().Context(), handlers.Actor(c), c.Param("id"), typedName)
	if err != nil {
		return h.ask(c, form, err)
	}
	return h.redirect(c, views.DeletedAccountPath(c.Param("id")), "The account is deleted.")
}

func (h OperatorDeletion) list(c echo.Context) error {
	request := requestedPage(c, accountsPerPage)
	found, err := h.Operator.DeletedAccounts(c.Request().Context(), handlers.Actor(c), c.QueryParam("q"), request)
	page := views.DeletedAccountsPage{Shell: h.shell(c), Records: found.Items, Pager: pager(c, found.NextCursor)}
	return renderFiltered(c, err, &page.Filter, func() templ.Component { return views.DeletedAccounts(page) })
}

func (h OperatorDeletion) showRecord(c echo.Context) error {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	record, err := h.Operator.DeletedAccount(ctx, actor, c.Param("id"))
	if err != nil {
		return err
	}
	inAccount, err := actor.InCustomer(record.AccountID)
	if err != nil {
		return err
	}
	all, err := h.Payments.List(ctx, inAccount, requestedPage(c, ledgerPageSize))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.DeletedAccount(views.DeletedAccountPage{
		Shell:    h.shell(c),
		Record:   record,
		Payments: all.Items,
		Pager:    pager(c, all.NextCursor),
	}))
}
