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
	"keyward/internal/billing/payments"
	"keyward/models"
	"keyward/views"
)

// AccountData lets an owner export an account, remove its card and delete it.
// These pages work for a suspended account too. Their paths name the account,
// so that switching accounts in another tab cannot make a form delete the wrong one.
type AccountData struct {
	Site
	Accounts *accounts.Service
	Deletion *deletion.Service
	Exports  *export.Service
	Payments *payments.Service
}

// Routes returns the routes that this handler serves.
func (h AccountData) Routes() []handlers.Route {
	path := views.AccountDataPath("{id}")
	return []handlers.Route{
		{Method: http.MethodGet, Path: path, Handle: h.asOwner(h.show)},
		{Method: http.MethodPost, Path: path + "/export", Handle: h.asOwner(h.export)},
		{Method: http.MethodPost, Path: path + "/remove-card", Handle: h.asOwner(h.removeCard), EndsAccess: true},
		{Method: http.MethodPost, Path: path + "/delete", Handle: h.asOwner(h.delete)},
	}
}

func (h AccountData) asOwner(handle func(echo.Context, models.Actor, *models.Account) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		owner, account, err := h.Accounts.AsOwner(c.Request().Context(), handlers.Actor(c), c.Param("id"))
		if err != nil {
			return err
		}
		return handle(c, owner, account)
	}
}

func (h AccountData) show(c echo.Context, owner models.Actor, account *models.Account) error {
	return h.showForm(c, owner, account, nil, nil)
}

func (h AccountData) showForm(
	c echo.Context, owner models.Actor, account *models.Account, form url.Values, formErr error,
) error {
	ctx := c.Request().Context()
	wallet, err := h.Payments.Wallet(ctx, owner)
	if err != nil {
		return err
	}
	page := views.AccountDataPage{Shell: h.shell(c), Subject: account, Card: wallet.Card}
	if page.Obstacle, err = obstacleIn(h.Deletion.CheckOwnerMayDelete(ctx, account)); err != nil {
		return err
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.AccountData(page) })
}

// obstacleIn returns the message of a conflict, which a page shows in place of a form. It returns any other error.
func obstacleIn(err error) (string, error) {
	if models.HasCode(err, models.Conflict) {
		return err.Error(), nil
	}
	return "", err
}

func (h AccountData) export(c echo.Context, owner models.Actor, _ *models.Account) error {
	return handlers.SendExport(c, h.Exports, owner)
}

func (h AccountData) removeCard(c echo.Context, owner models.Actor, account *models.Account) error {
	if err := h.Payments.RemoveCard(c.Request().Context(), owner); err != nil {
		return err
	}
	return h.redirect(c, views.AccountDataPath(account.ID), "The card is removed, and top-ups are off.")
}

func (h AccountData) delete(c echo.Context, owner models.Actor, account *models.Account) error {
	form, err := readForm(c)
	if err != nil {
		return err
	}
	if err := h.Deletion.DeleteOwn(c.Request().Context(), owner, form.Get("account_name")); err != nil {
		return h.showForm(c, owner, account, form, err)
	}
	if owner.Visitor { // A visitor's session has ended with the account, so there is no page to lead to.
		return Render(c, http.StatusOK, views.AccountDeleted(account.Name))
	}
	return h.redirect(c, views.AccountsPath, "The account "+account.Name+" is deleted.")
}
