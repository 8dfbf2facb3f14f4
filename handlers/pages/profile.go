package pages

import (
	"maps"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/accounts/deletion"
	"keyward/internal/auth"
	"keyward/models"
	"keyward/views"
)

// Profile serves a user's own name, e-mail address and list of accounts.
// These pages work even if the user's accounts are suspended.
type Profile struct {
	Site
	Accounts *accounts.Service
	Auth     *auth.Service
	Deletion *deletion.Service
}

// Routes returns the routes that this handler serves.
func (h Profile) Routes() []handlers.Route {
	const one = views.AccountsPath + "/{id}"
	const confirm = string(models.Confirmation) + "{token}"
	const change = string(models.EmailChange) + "{token}"
	return []handlers.Route{
		{
			Method: http.MethodGet,
			Path:   views.ProfilePath,
			Handle: func(c echo.Context) error {
				return h.show(c, nil, nil)
			},
		},
		{Method: http.MethodPost, Path: views.ProfilePath, Handle: withForm(h.save)},
		{Method: http.MethodPost, Path: views.ProfilePath + "/confirm", Handle: h.askForConfirmation},
		{Method: http.MethodGet, Path: confirm, Handle: h.showConfirmation},
		{Method: http.MethodPost, Path: confirm, Handle: h.confirm},
		{Method: http.MethodPost, Path: views.ProfilePath + "/email", Handle: withForm(h.askToChangeEmail)},
		{Method: http.MethodGet, Path: change, Handle: h.showEmailChange},
		{Method: http.MethodPost, Path: change, Handle: h.changeEmail},
		{Method: http.MethodPost, Path: views.ProfilePath + "/delete", Handle: withForm(h.delete)},
		{
			Method: http.MethodGet,
			Path:   views.AccountsPath,
			Handle: func(c echo.Context) error {
				return h.listAccounts(c, nil, nil)
			},
		},
		{
			Method: http.MethodPost,
			Path:   views.AccountsPath,
			Handle: h.once(views.AccountsPath, h.createAccount),
		},
		{Method: http.MethodPost, Path: one + "/switch", Handle: h.switchAccount},
		{Method: http.MethodPost, Path: one + "/leave", Handle: h.leave, EndsAccess: true},
	}
}

func (h Profile) show(c echo.Context, form url.Values, formErr error) (err error) {
	page := views.ProfilePage{Shell: h.shell(c), Mails: h.Accounts.Mailer != nil}
	if page.Obstacle, err = obstacleIn(h.Deletion.CheckUserMayGo(c.Request().Context(), page.User)); err != nil {
		return err
	}
	values := url.Values{"name": {page.User.Name}}
	maps.Copy(values, form)
	return renderForm(c, values, formErr, &page.Form, func() templ.Component { return views.Profile(page) })
}

func (h Profile) save(c echo.Context, form url.Values) error {
	if err := h.Auth.SetName(c.Request().Context(), handlers.Actor(c), form.Get("name")); err != nil {
		return h.show(c, form, err)
	}
	return h.redirect(c, views.ProfilePath, "Your name is saved.")
}

func (h Profile) askForConfirmation(c echo.Context) error {
	if err := h.Auth.AskForConfirmation(c.Request().Context(), handlers.Actor(c)); err != nil {
		return err
	}
	return h.redirect(c, views.ProfilePath, "A link to confirm your address is on its way.")
}

func (h Profile) showConfirmation(c echo.Context) error {
	ticket, err := h.Auth.Tickets.Find(c.Request().Context(), models.Confirmation, c.Param("token"))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.ConfirmAddress(ticket.Email))
}

func (h Profile) confirm(c echo.Context) error {
	if err := h.Auth.ConfirmEmail(c.Request().Context(), handlers.Actor(c), c.Param("token")); err != nil {
		return err
	}
	return h.redirect(c, views.ProfilePath, "Your address is confirmed.")
}

func (h Profile) askToChangeEmail(c echo.Context, form url.Values) error {
	email := form.Get("new_email")
	if err := h.Auth.AskToChangeEmail(c.Request().Context(), handlers.Actor(c), email); err != nil {
		return h.show(c, form, err)
	}
	notice := "A link is on its way to " + models.NormalizeEmail(email) + ". Open it within an hour."
	return h.redirect(c, views.ProfilePath, notice)
}

func (h Profile) showEmailChange(c echo.Context) error {
	ticket, err := h.Auth.FindEmailChange(c.Request().Context(), handlers.Actor(c), c.Param("token"))
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.ConfirmNewAddress(ticket.Email))
}

func (h Profile) changeEmail(c echo.Context) error {
	if err := h.Auth.FinishEmailChange(c.Request().Context(), handlers.Actor(c), c.Param("token")); err != nil {
		return err
	}
	return h.redirect(c, views.ProfilePath, "Your address is changed, and your other sessions have ended.")
}

func (h Profile) delete(c echo.Context, form url.Values) error {
	if err := h.Deletion.DeleteUser(c.Request().Context(), handlers.Actor(c), form.Get("own_email")); err != nil {
		return h.show(c, form, err)
	}
	if err := h.Cookies.SignOut(c); err != nil {
		return err
	}
	return h.redirect(c, views.LoginPath, "Your user is deleted.")
}

func (h Profile) listAccounts(c echo.Context, form url.Values, formErr error) error {
	page := views.AccountsPage{Shell: h.shell(c), MayCreate: h.Accounts.OpenSignUp}
	all, err := h.Accounts.Memberships(c.Request().Context(), page.Viewer)
	if err != nil {
		return err
	}
	list := pagedList{"accounts", 50}
	found, err := models.PageOfAll(all, list.requested(c), func(m *models.Membership) string { return m.AccountID })
	if err != nil {
		return err
	}
	page.Memberships, page.Pager = found.Items, list.pager(c, views.AccountsPath, found.NextCursor)
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.Accounts(page) })
}

func (h Profile) createAccount(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	id, err := h.Accounts.CreateAccount(ctx, actor, form.Get("account_name"))
	if err != nil {
		return h.listAccounts(c, form, err)
	}
	if err := h.Auth.SwitchAccount(ctx, actor, id); err != nil {
		return err
	}
	return h.redirect(c, views.KeysPath, "The account is created, and you are its owner.")
}

func (h Profile) switchAccount(c echo.Context) error {
	if err := h.Auth.SwitchAccount(c.Request().Context(), handlers.Actor(c), c.Param("id")); err != nil {
		return err
	}
	return h.redirect(c, views.KeysPath, "You have switched accounts.")
}

func (h Profile) leave(c echo.Context) error {
	if err := h.Accounts.Leave(c.Request().Context(), handlers.Actor(c), c.Param("id")); err != nil {
		return h.listAccounts(c, nil, err)
	}
	return h.redirect(c, views.AccountsPath, "You have left the account.")
}
