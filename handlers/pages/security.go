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

// Security serves a user's own password, second factor and sessions, whatever state their accounts are in.
type Security struct {
	Site
	Auth *auth.Service
}

// Routes lists the routes.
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

func (h Security) show(c echo.Context, form url.Values, refusal error) (err error) {
	ctx, page := c.Request().Context(), views.SecurityPage{Shell: h.shell(c)}
	if page.Sessions, err = h.Auth.Sessions(ctx, page.Viewer); err != nil {
		return err
	}
	if page.CodesLeft, page.CodesExpire, err = h.Auth.RecoveryCodesLeft(ctx, page.Viewer); err != nil {
		return err
	}
	if page.PersonalTokens, err = h.Auth.CountTokens(ctx, page.Viewer); err != nil {
		return err
	}
	return renderForm(c, form, refusal, &page.Form, func() templ.Component { return views.Security(page) })
}

// answer shows a refusal beside its field, and otherwise says what was done.
func (h Security) answer(c echo.Context, err error, notice string) error {
	if err != nil {
		return h.show(c, nil, err)
	}
	return h.redirect(c, views.SecurityPath, notice)
}

func (h Security) changePassword(c echo.Context, form url.Values) error {
	change := auth.PasswordChange{
		Current: form.Get("current_password"), New: form.Get("new_password"), RevokeTokens: form.Has("revoke_tokens"),
	}
	if err := h.Auth.ChangePassword(c.Request().Context(), handlers.Actor(c), handlers.Client(c), change); err != nil {
		// The checkbox keeps its state. The passwords are never sent back.
		return h.show(c, url.Values{"revoke_tokens": form["revoke_tokens"]}, err)
	}
	if change.RevokeTokens {
		return h.redirect(c, views.SecurityPath, "Your password is changed, and your other sessions and your personal tokens have ended.")
	}
	return h.redirect(c, views.SecurityPath, "Your password is changed, and your other sessions have ended.")
}

func (h Security) showEnrolment(c echo.Context) error {
	if handlers.ExchangeOf(c).Caller.User.HasSecondFactor() {
		return c.Redirect(http.StatusSeeOther, views.SecurityPath)
	}
	return h.enrolment(c, url.Values{"secret": {auth.NewTOTPSecret()}}, nil)
}

func (h Security) enrolment(c echo.Context, form url.Values, refusal error) error {
	user := handlers.ExchangeOf(c).Caller.User
	page := views.EnrolmentPage{Address: auth.TOTPAddress(user.Email, models.Shorten(form.Get("secret"), 64)), User: user}
	return renderForm(c, form, refusal, &page.Form, func() templ.Component { return views.Enrolment(page) })
}

func (h Security) turnOn(c echo.Context, form url.Values) error {
	codes, err := h.Auth.TurnOnSecondFactor(c.Request().Context(), handlers.Actor(c), handlers.Client(c), form.Get("password"), form.Get("secret"), form.Get("otp"))
	if models.HasCode(err, models.Conflict) {
		return h.redirect(c, views.SecurityPath, err.Error())
	} else if err != nil {
		return h.enrolment(c, form, err)
	}
	return Render(c, http.StatusOK, views.RecoveryCodes(codes, auth.RecoveryLifetime))
}

func (h Security) turnOff(c echo.Context, form url.Values) error {
	return h.answer(c, h.Auth.TurnOffSecondFactor(c.Request().Context(), handlers.Actor(c), form.Get("otp")), "Your second factor is off.")
}

func (h Security) renewCodes(c echo.Context, form url.Values) error {
	codes, err := h.Auth.RenewRecoveryCodes(c.Request().Context(), handlers.Actor(c), form.Get("otp"))
	if err != nil {
		return h.show(c, nil, err)
	}
	return Render(c, http.StatusOK, views.RecoveryCodes(codes, auth.RecoveryLifetime))
}

func (h Security) endOthers(c echo.Context) error {
	return h.answer(c, h.Auth.EndOtherSessions(c.Request().Context(), handlers.Actor(c)), "Your other sessions have ended.")
}

func (h Security) endSession(c echo.Context) error {
	return h.answer(c, h.Auth.EndSession(c.Request().Context(), handlers.Actor(c), c.Param("id")), "The session has ended.")
}
