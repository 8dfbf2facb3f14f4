package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// An account's page shows this many of its newest keys and requests, and links to the rest.
const (
	keysOnOverview     = 10
	requestsOnOverview = 5
)

func (h Operator) loadActivity(c echo.Context, actor models.Actor, page *views.OperatorPage) error {
	ctx := c.Request().Context()
	working := keys.Filter{Revoked: models.Some(false)}
	newest, err := h.Keys.List(ctx, actor, working, models.PageRequest{Limit: keysOnOverview})
	if err != nil {
		return err
	}
	requests, err := h.Log.Log.List(ctx, actor, accesslog.Filter{}, models.PageRequest{Limit: requestsOnOverview})
	if err != nil {
		return err
	}
	page.NewestKeys = newest.Items
	page.Requests = requests.Items
	page.Callers, err = h.Log.callers(c, actor, page.Customer.Account, keyIDsOf(requests.Items)...)
	return err
}

func (h Operator) listKeys(c echo.Context, actor models.Actor, customer *models.Account) error {
	filter := keys.Filter{Search: c.QueryParam("q")}
	found, err := h.Keys.List(c.Request().Context(), actor, filter, requestedPage(c, defaultPageSize))
	page := views.CustomerKeysPage{
		Shell:    h.shell(c),
		Customer: customer,
		Keys:     found.Items,
		Pager:    pager(c, found.NextCursor),
	}
	return renderFiltered(c, err, &page.Filter, func() templ.Component { return views.CustomerKeys(page) })
}

func (h Operator) confirmRevocation(c echo.Context, actor models.Actor, customer *models.Account) error {
	key, err := h.Keys.Get(c.Request().Context(), actor, c.Param("key"))
	if err != nil {
		return err
	}
	if key.RevokedAt != nil {
		return h.redirect(c, customerPath(c), "This key was revoked already.")
	}
	return Render(c, http.StatusOK, views.RevokeCustomerKey(customer, key, h.Clock.Now()))
}

func (h Operator) revokeKey(c echo.Context) error {
	actor, err := handlers.Actor(c).InCustomer(c.Param("id"))
	if err != nil {
		return err
	}
	if _, err := h.Keys.Revoke(c.Request().Context(), actor, c.Param("key")); err != nil {
		return err
	}
	return h.redirect(c, customerPath(c), "The key is revoked. Every request with it is now refused.")
}

func (h Operator) showKeyMetadata(c echo.Context, actor models.Actor, _ *models.Account) error {
	key, err := h.Keys.Get(c.Request().Context(), actor, c.Param("key"))
	if err != nil {
		return err
	}
	form := views.Form{Values: url.Values{"metadata": {string(key.Metadata)}}}
	return Render(c, http.StatusOK, views.KeyMetadata(key, form))
}

func (h Operator) setKeyMetadata(c echo.Context, form url.Values) error {
	ctx, operator := c.Request().Context(), handlers.Actor(c)
	actor, err := operator.InCustomer(c.Param("id"))
	if err != nil {
		return err
	}
	key, err := h.Keys.Get(ctx, actor, c.Param("key"))
	if err != nil {
		return err
	}
	if err := h.Keys.SetMetadata(ctx, operator, key.AccountID, key.ID, form.Get("metadata")); err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component { return views.KeyMetadata(key, form) })
	}
	return h.redirect(c, customerPath(c), savedNotice)
}
