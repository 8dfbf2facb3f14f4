package pages

import (
	"encoding/json"
	"net/http"
	"net/url"
	"strings"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/internal/auth/sso"
	"keyward/models"
	"keyward/views"
)

// SignIn serves set-up, sign-in and sign-out, to anyone.
type SignIn struct {
	Entrance
	// SSO is nil if no provider is set.
	SSO *sso.Provider
}

// Routes returns the routes that this handler serves.
func (h SignIn) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.SetupPath, Handle: h.showSetup},
		{Method: http.MethodPost, Path: views.SetupPath, Handle: withForm(h.setUp)},
		{Method: http.MethodGet, Path: views.LoginPath, Handle: h.showLogin},
		{Method: http.MethodPost, Path: views.LoginPath, Handle: withForm(h.logIn)},
		{Method: http.MethodGet, Path: views.SecondFactorPath, Handle: h.askForCode},
		{Method: http.MethodPost, Path: views.SecondFactorPath, Handle: withForm(h.checkCode)},
		{Method: http.MethodGet, Path: views.SSOPath, Handle: h.beginSSO},
		{Method: http.MethodGet, Path: views.SSOCallbackPath, Handle: h.finishSSO},
		{Method: http.MethodPost, Path: views.LogoutPath, Handle: withForm(h.logOut)},
	}
}

func (h SignIn) showSetup(c echo.Context) error {
	token := c.QueryParam("token")
	err := h.Auth.CheckSetupToken(c.Request().Context(), token)
	if err != nil {
		return h.showSetupError(c, nil, err)
	}
	return Render(c, http.StatusOK, h.setupPage(views.Form{Values: url.Values{"token": {token}}}))
}

func (h SignIn) setUp(c echo.Context, form url.Values) error {
	claim, err := h.Auth.SetUp(c.Request().Context(), auth.Setup{
		Token:       form.Get("token"),
		AccountName: form.Get("account_name"),
		Email:       form.Get("email"),
		Password:    form.Get("password"),
		IP:          models.FormatAddress(handlers.Client(c).Address),
	})
	if err != nil {
		return h.showSetupError(c, form, err)
	}
	return h.signIn(c, claim, "", views.KeysPath)
}

func (h SignIn) showSetupError(c echo.Context, form url.Values, err error) error {
	if models.HasCode(err, models.Conflict) {
		return h.redirect(c, views.LoginPath, err.Error())
	}
	return renderAgain(c, form, err, h.setupPage)
}

func (h SignIn) setupPage(form views.Form) templ.Component {
	if h.Auth.PasswordsOff {
		return views.SetupWithoutPassword(form)
	}
	return views.Setup(form)
}

func (h SignIn) loginPage(form views.Form) views.LoginPage {
	return views.LoginPage{
		Form:         form,
		SSO:          h.SSO != nil,
		SignUp:       h.Auth.TakesSignUps(),
		PasswordsOff: h.Auth.PasswordsOff,
	}
}

func (h SignIn) showLoginError(c echo.Context, form url.Values, err error) error {
	return renderAgain(c, form, err, func(form views.Form) templ.Component {
		return views.Login(h.loginPage(form))
	})
}

func (h SignIn) showLogin(c echo.Context) error {
	token, err := h.Auth.SetupToken(c.Request().Context())
	if err != nil {
		return err
	}
	page := h.loginPage(views.Form{Values: url.Values{"next": {c.QueryParam("next")}}})
	page.Notice = h.Cookies.Take(c, handlers.Notice)
	page.NeedsSetup = token != ""
	return Render(c, http.StatusOK, views.Login(page))
}

func (h SignIn) logIn(c echo.Context, form url.Values) error {
	email := form.Get("email")
	client := handlers.Client(c)
	client.KnownBrowser = h.Cookies.KnownBrowser(c, email)
	claim, err := h.Auth.CheckPassword(c.Request().Context(), email, form.Get("password"), client)
	if err != nil {
		return h.showLoginError(c, form, err)
	}
	return h.signIn(c, claim, form.Get("otp"), form.Get("next"))
}

func (h SignIn) askForCode(c echo.Context) error {
	if h.Cookies.Kept(c, handlers.HalfSignedIn) == "" {
		return c.Redirect(http.StatusSeeOther, views.LoginPath)
	}
	return Render(c, http.StatusOK, views.SecondFactor(views.Form{Values: c.QueryParams()}))
}

func (h SignIn) checkCode(c echo.Context, form url.Values) error {
	token := h.Cookies.Kept(c, handlers.HalfSignedIn)
	grant, err := h.Auth.FinishSecondFactor(c.Request().Context(), token, form.Get("otp"), h.client(c))
	switch {
	case models.HasCode(err, models.Gone), models.HasCode(err, models.NotFound):
		const message = "That sign-in has expired, or was finished already. Start again."
		return h.showLoginError(c, form, models.Errorf(models.AuthenticationFailed, message))
	case err != nil:
		return renderAgain(c, form, err, views.SecondFactor)
	default:
		return h.startSession(c, grant, form.Get("next"))
	}
}

func (h SignIn) beginSSO(c echo.Context) error {
	if h.SSO == nil {
		return echo.ErrNotFound
	}
	ctx := c.Request().Context()
	next := models.Shorten(localPath(c.QueryParam("next")), 1000)
	_, err := h.Auth.IdentifySession(ctx, h.Cookies.SessionToken(c), "")
	// A user who is already signed in comes here to re-authenticate, so the provider must ask again.
	signedIn := err == nil
	address, attempt, err := h.SSO.Begin(ctx, next, signedIn)
	if err != nil {
		return h.showLoginError(c, c.QueryParams(), err)
	}
	encoded, err := json.Marshal(attempt)
	if err != nil {
		return err
	}
	if err := h.Cookies.Keep(c, handlers.SSOAttempt, string(encoded)); err != nil {
		return err
	}
	return c.Redirect(http.StatusFound, address)
}

func (h SignIn) finishSSO(c echo.Context) error {
	if h.SSO == nil {
		return echo.ErrNotFound
	}
	var attempt sso.Attempt
	// A missing or invalid cookie leaves the attempt empty, and Finish rejects an empty attempt.
	_ = json.Unmarshal([]byte(h.Cookies.Take(c, handlers.SSOAttempt)), &attempt)
	ctx := c.Request().Context()
	identity, err := h.SSO.Finish(ctx, attempt, c.QueryParams())
	if err != nil {
		return h.showLoginError(c, url.Values{"next": {attempt.Next}}, err)
	}
	invitation := strings.TrimPrefix(attempt.Next, string(models.Invitation))
	claim, err := h.Auth.CheckIdentity(ctx, identity, invitation, handlers.Client(c))
	if err != nil {
		return h.showLoginError(c, url.Values{"next": {attempt.Next}}, err)
	}
	return h.signIn(c, claim, "", attempt.Next)
}

func (h SignIn) logOut(c echo.Context, form url.Values) error {
	if err := h.signOut(c); err != nil {
		return err
	}
	if err := h.Cookies.SignOut(c); err != nil {
		return err
	}
	if form.Has("next") {
		return c.Redirect(http.StatusSeeOther, localPath(form.Get("next")))
	}
	if back := h.Cookies.ReturnURL(c); back != "" {
		return c.Redirect(http.StatusSeeOther, back)
	}
	return h.redirect(c, views.LoginPath, "You are signed out.")
}
