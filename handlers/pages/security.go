package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/models"
	"keyward/views"
)

// Security serves a user's own password, second factor and sessions.
// These pages work even if the user's accounts are suspended.
type Security struct {
	Site
	Auth *auth.Service
}

// Routes returns the routes that this handler serves.
func (h Security) Routes() []handlers.Route {
	const root = views.SecurityPath
	return []handlers.Route{
		{Method: http.MethodGet, Path: root, Handle: func(c echo.Context) error { return h.show(c, nil, nil) }},
		{Method: http.MethodPost, Path: root + "/password", Handle: withForm(h.changePassword)},
		{Method: http.MethodGet, Path: root + "/second-factor", Handle: h.showEnrolment},
		{Method: http.MethodPost, Path: root + "/second-factor", Handle: withForm(h.turnOn)},
		{Method: http.MethodPost, Path: root + "/second-factor/off", Handle: withForm(h.turnOff)},
		{Method: http.MethodPost, Path: root + "/recovery-codes", Handle: withForm(h.renewCodes)},
		{Method: http.MethodPost, Path: root + "/sessions/end-others", Handle: h.endOthers, EndsAccess: true},
		{Method: http.MethodPost, Path: root + "/sessions/{id}/end", Handle: h.endSession, EndsAccess: true},
	}
}

func (h Security) show(c echo.Context, form url.Values, formErr error) (err error) {
	ctx := c.Request().Context()
	page := views.SecurityPage{Shell: h.shell(c), PasswordsOff: h.Auth.PasswordsOff}
	page.Sessions, err = h.Auth.Sessions(ctx, page.Viewer)
	if err != nil {
		return err
	}
	page.CodesLeft, page.CodesExpire, err = h.Auth.RecoveryCodesLeft(ctx, page.Viewer)
	if err != nil {
		return err
	}
	page.PersonalTokens, err = h.Auth.CountTokens(ctx, page.Viewer)
	if err != nil {
		return err
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.Security(page) })
}

// showResult shows the page again with err, or redirects with notice if err is nil.
func (h Security) showResult(c echo.Context, err error, notice string) error {
	if err != nil {
		return h.show(c, nil, err)
	}
	return h.redirect(c, views.SecurityPath, notice)
}

func (h Security) changePassword(c echo.Context, form url.Values) error {
	change := auth.PasswordChange{
		Current:      form.Get("current_password"),
		New:          form.Get("new_password"),
		RevokeTokens: form.Has("revoke_tokens"),
	}
	ctx := c.Request().Context()
	if err := h.Auth.ChangePassword(ctx, handlers.Actor(c), handlers.Client(c), change); err != nil {
		// The checkbox keeps its state. The passwords are never sent back.
		return h.show(c, url.Values{"revoke_tokens": form["revoke_tokens"]}, err)
	}
	if change.RevokeTokens {
		const notice = "Your password is changed, and your other sessions and your personal tokens have ended."
		return h.redirect(c, views.SecurityPath, notice)
	}
	return h.redirect(c, views.SecurityPath, "Your password is changed, and your other sessions have ended.")
}

func (h Security) showEnrolment(c echo.Context) error {
	if handlers.ExchangeOf(c).Caller.User.HasSecondFactor() {
		return c.Redirect(http.StatusSeeOther, views.SecurityPath)
	}
	return h.renderEnrolment(c, url.Values{"secret": {auth.NewTOTPSecret()}}, nil)
}

func (h Security) renderEnrolment(c echo.Context, form url.Values, formErr error) error {
	user := handlers.ExchangeOf(c).Caller.User
	secret := models.Shorten(form.Get("secret"), 64)
	page := views.EnrolmentPage{
		Address:      h.Auth.TOTPAddress(user.Email, secret),
		User:         user,
		PasswordsOff: h.Auth.PasswordsOff,
	}
	return renderForm(c, form, formErr, &page.Form, func() templ.Component { return views.Enrolment(page) })
}

func (h Security) turnOn(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	client := handlers.Client(c)
	password := form.Get("password")
	codes, err := h.Auth.TurnOnSecondFactor(ctx, actor, client, password, form.Get("secret"), form.Get("otp"))
	if models.HasCode(err, models.Conflict) {
		return h.redirect(c, views.SecurityPath, err.Error())
	}
	if err != nil {
		return h.renderEnrolment(c, form, err)
	}
	return Render(c, http.StatusOK, views.RecoveryCodes(codes, auth.RecoveryLifetime))
}

func (h Security) turnOff(c echo.Context, form url.Values) error {
	err := h.Auth.TurnOffSecondFactor(c.Request().Context(), handlers.Actor(c), form.Get("otp"))
	return h.showResult(c, err, "Your second factor is off.")
}

func (h Security) renewCodes(c echo.Context, form url.Values) error {
	codes, err := h.Auth.RenewRecoveryCodes(c.Request().Context(), handlers.Actor(c), form.Get("otp"))
	if err != nil {
		return h.show(c, nil, err)
	}
	return Render(c, http.StatusOK, views.RecoveryCodes(codes, auth.RecoveryLifetime))
}

func (h Security) endOthers(c echo.Context) error {
	err := h.Auth.EndOtherSessions(c.Request().Context(), handlers.Actor(c))
	return h.showResult(c, err, "Your other sessions have ended.")
}

func (h Security) endSession(c echo.Context) error {
	err := h.Auth.EndSession(c.Request().Context(), handlers.Actor(c), c.Param("id"))
	return h.showResult(c, err, "The session has ended.")
}
