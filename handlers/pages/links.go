package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/models"
	"keyward/views"
)

// Links serves sign-up, password reset, invitations and portal links, to anyone. Opening
// a mailed link changes nothing, since mail scanners open them too: its form does.
type Links struct {
	Entrance
	SSO bool
}

// Routes lists the routes.
func (h Links) Routes() []handlers.Route {
	const signUp, reset, invite = string(models.SignUp) + "{token}", string(models.PasswordReset) + "{token}", string(models.Invitation) + "{token}"
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.SignUpPath, Handle: h.showSignUp},
		{Method: http.MethodPost, Path: views.SignUpPath, Handle: withForm(h.askToSignUp)},
		{Method: http.MethodGet, Path: signUp, Handle: h.show(models.SignUp, views.FinishSignUp)},
		{Method: http.MethodPost, Path: signUp, Handle: withForm(h.finishSignUp)},
		{Method: http.MethodGet, Path: views.ForgotPath, Handle: h.showForgot},
		{Method: http.MethodPost, Path: views.ForgotPath, Handle: withForm(h.askForReset)},
		{Method: http.MethodGet, Path: reset, Handle: h.show(models.PasswordReset, views.FinishReset)},
		{Method: http.MethodPost, Path: reset, Handle: withForm(h.finishReset)},
		{Method: http.MethodGet, Path: invite, Handle: h.showInvitation},
		{Method: http.MethodPost, Path: invite, Handle: withForm(h.accept)},
		{Method: http.MethodGet, Path: string(models.Portal) + "{token}", Handle: h.enterPortal},
	}
}

func (h Links) show(kind models.TicketKind, page func(views.Form) templ.Component) echo.HandlerFunc {
	return func(c echo.Context) error {
		ticket, err := h.Auth.Tickets.Find(c.Request().Context(), kind, c.Param("token"))
		if err != nil {
			return err
		}
		return Render(c, http.StatusOK, page(views.Form{Values: url.Values{"email": {ticket.Email}}}))
	}
}

func (h Links) showSignUp(c echo.Context) error {
	if !h.Auth.TakesSignUps() {
		return accounts.ErrSignUpClosed
	}
	return Render(c, http.StatusOK, views.SignUp(views.Form{}))
}

func (h Links) askToSignUp(c echo.Context, form url.Values) error {
	if err := h.Auth.AskToSignUp(c.Request().Context(), form.Get("account_name"), form.Get("email"), form.Get("password"), handlers.Client(c)); err != nil {
		return renderAgain(c, form, err, views.SignUp)
	}
	return h.redirect(c, views.LoginPath, "Check your e-mail: a message with the next step is on its way.")
}

func (h Links) finishSignUp(c echo.Context, form url.Values) error {
	claim, err := h.Auth.FinishSignUp(c.Request().Context(), c.Param("token"), form.Get("password"), handlers.Client(c))
	if err != nil {
		return renderAgain(c, form, err, views.FinishSignUp)
	}
	return h.enter(c, claim, "", views.KeysPath)
}

func (h Links) showForgot(c echo.Context) error {
	if h.Accounts.Mailer == nil {
		return Render(c, http.StatusOK, views.AskTheOperator())
	}
	return Render(c, http.StatusOK, views.Forgot(views.Form{}))
}

func (h Links) askForReset(c echo.Context, form url.Values) error {
	email, client := form.Get("email"), handlers.Client(c)
	client.KnownBrowser = h.Cookies.KnownBrowser(c, email)
	if err := h.Auth.AskForReset(c.Request().Context(), email, client); err != nil {
		return renderAgain(c, form, err, views.Forgot)
	}
	return h.redirect(c, views.LoginPath, "If that address has a user, a link to reset the password is on its way. It works for an hour. "+
		"If several were asked for and no new one comes, use the newest link in your mailbox.")
}

func (h Links) finishReset(c echo.Context, form url.Values) error {
	if err := h.Auth.FinishReset(c.Request().Context(), c.Param("token"), form.Get("password"), handlers.Client(c)); err != nil {
		return renderAgain(c, form, err, views.FinishReset)
	}
	return h.redirect(c, views.LoginPath, "Your password is changed, and your sessions and personal tokens have ended. Sign in with the new one.")
}

// invitation returns the page, and the user who is signed in, if one is.
func (h Links) invitation(c echo.Context) (page views.InvitationPage, user *models.User, err error) {
	ctx := c.Request().Context()
	ticket, err := h.Auth.Tickets.Find(ctx, models.Invitation, c.Param("token"))
	if err != nil {
		return page, nil, err
	}
	account, err := h.Accounts.Get(ctx, ticket.AccountID)
	if err != nil {
		return page, nil, err
	}
	page = views.InvitationPage{Path: c.Request().URL.EscapedPath(), AccountName: account.Name, Email: ticket.Email, Role: ticket.Role, SSO: h.SSO}
	member, err := h.Auth.IdentifySession(ctx, h.Cookies.SessionToken(c), "")
	if models.HasCode(err, models.AuthenticationFailed) {
		return page, nil, nil
	} else if err == nil {
		page.SignedInAs, handlers.ExchangeOf(c).Caller.Member = member.User.Email, member
	}
	return page, member.User, err
}

func (h Links) showInvitation(c echo.Context) error {
	page, _, err := h.invitation(c)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Invitation(page))
}

func (h Links) accept(c echo.Context, form url.Values) error {
	page, user, err := h.invitation(c)
	if err != nil {
		return err
	}
	ctx, token, client := c.Request().Context(), c.Param("token"), handlers.Client(c)
	if user != nil {
		accountID, err := h.Auth.AcceptInvitation(ctx, token, user, client)
		if err == nil {
			err = h.Auth.SwitchAccount(ctx, handlers.Actor(c), accountID)
		}
		return h.done(c, err, views.KeysPath, "You have joined "+page.AccountName+".")
	}
	claim, err := h.Auth.AcceptInvitationAsNewUser(ctx, token, form.Get("password"), client)
	if err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component {
			page.Form = form
			return views.Invitation(page)
		})
	}
	return h.enter(c, claim, "", views.KeysPath)
}

// enterPortal asks nothing first: the operator's own site has just sent the browser here.
func (h Links) enterPortal(c echo.Context) error {
	if c.Request().Method == http.MethodHead {
		return c.NoContent(http.StatusOK)
	}
	grant, err := h.Auth.EnterPortal(c.Request().Context(), c.Param("token"), handlers.Client(c))
	return h.finish(c, grant, err, views.KeysPath)
}
