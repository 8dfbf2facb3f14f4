package pages

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/models"
	"keyward/views"
)

// SignIn serves set-up, sign-in and sign-out, to anyone.
type SignIn struct {
	Site
	Accounts *accounts.Service
	Sessions *accounts.Sessions
}

// Routes lists the routes.
func (h SignIn) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.SetupPath, Handle: h.showSetup},
		{Method: http.MethodPost, Path: views.SetupPath, Handle: h.setUp},
		{Method: http.MethodGet, Path: views.LoginPath, Handle: h.showLogin},
		{Method: http.MethodPost, Path: views.LoginPath, Handle: h.logIn},
		{Method: http.MethodPost, Path: views.LogoutPath, Handle: h.logOut},
	}
}

func (h SignIn) showSetup(c echo.Context) error {
	token := c.QueryParam("token")
	err := h.Accounts.CheckSetupToken(c.Request().Context(), token)
	if err != nil {
		return h.refuseSetup(c, nil, err)
	}
	return Render(c, http.StatusOK, views.Setup(views.Form{Values: url.Values{"token": {token}}}))
}

func (h SignIn) setUp(c echo.Context) error {
	form, err := readForm(c)
	if err != nil {
		return err
	}
	ctx, client := c.Request().Context(), handlers.Client(c)
	user, err := h.Accounts.SetUp(ctx, accounts.Setup{
		Token: form.Get("token"), AccountName: form.Get("account_name"),
		Email: form.Get("email"), Password: form.Get("password"), IP: models.FormatAddress(client.Address),
	})
	if err != nil {
		return h.refuseSetup(c, form, err)
	}
	grant, err := h.Sessions.Start(ctx, user, client)
	if err != nil {
		return err
	}
	return h.enter(c, user.Email, grant, views.KeysPath)
}

func (h SignIn) refuseSetup(c echo.Context, form url.Values, err error) error {
	if models.HasCode(err, models.Conflict) {
		return h.redirect(c, views.LoginPath, err.Error())
	}
	return renderAgain(c, form, err, views.Setup)
}

func (h SignIn) showLogin(c echo.Context) error {
	token, err := h.Accounts.SetupToken(c.Request().Context())
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Login(views.LoginPage{
		Form:       views.Form{Values: url.Values{"next": {c.QueryParam("next")}}},
		Notice:     h.Cookies.TakeNotice(c),
		NeedsSetup: token != "",
	}))
}

func (h SignIn) logIn(c echo.Context) error {
	form, err := readForm(c)
	if err != nil {
		return err
	}
	email, client := form.Get("email"), handlers.Client(c)
	client.KnownBrowser = h.Cookies.KnownBrowser(c, email)
	grant, err := h.Sessions.SignIn(c.Request().Context(), email, form.Get("password"), client)
	if err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component { return views.Login(views.LoginPage{Form: form}) })
	}
	return h.enter(c, email, grant, localPath(form.Get("next")))
}

// enter ends any session that the browser had, which nobody could sign out of once its cookie is replaced.
func (h SignIn) enter(c echo.Context, email string, grant accounts.Grant, path string) error {
	if err := h.endSession(c); err != nil {
		return err
	}
	if err := h.Cookies.SignIn(c, email, grant.Token); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, path)
}

func (h SignIn) logOut(c echo.Context) error {
	if err := h.endSession(c); err != nil {
		return err
	}
	if err := h.Cookies.SignOut(c); err != nil {
		return err
	}
	return h.redirect(c, views.LoginPath, "You are signed out.")
}

func (h SignIn) endSession(c echo.Context) error {
	token := h.Cookies.SessionToken(c)
	if token == "" {
		return nil
	}
	return h.Sessions.End(c.Request().Context(), token)
}

// localPath keeps a crafted sign-in link from leading on to another site.
// Browsers read a backslash as a slash, and Parse refuses the tabs that they drop.
func localPath(next string) string {
	_, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") || strings.Contains(next, `\`) {
		return views.KeysPath
	}
	return next
}
