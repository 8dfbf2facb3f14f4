package pages

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/auth"
	"keyward/models"
	"keyward/views"
)

// Links serves sign-up, password reset, invitations, and sign-in and portal links, to anyone.
// Opening a link from an e-mail changes nothing, because mail scanners open links too.
// The change happens when the user submits the form on the linked page.
type Links struct {
	Entrance
	SSO bool
	// ReturnURL is where a portal visitor goes back to, unless their link names another site.
	ReturnURL string
}

// Routes returns the routes that this handler serves.
func (h Links) Routes() []handlers.Route {
	const (
		signUp = string(models.SignUp) + "{token}"
		reset  = string(models.PasswordReset) + "{token}"
		invite = string(models.Invitation) + "{token}"
		signIn = string(models.SignInLink) + "{token}"
	)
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
		{Method: http.MethodGet, Path: signIn, Handle: h.show(models.SignInLink, views.SignInByLink)},
		{Method: http.MethodPost, Path: signIn, Handle: h.signInByLink},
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
	ctx := c.Request().Context()
	client := handlers.Client(c)
	err := h.Auth.AskToSignUp(ctx, form.Get("account_name"), form.Get("email"), form.Get("password"), client)
	if err != nil {
		return renderAgain(c, form, err, views.SignUp)
	}
	return h.redirect(c, views.LoginPath, "Check your e-mail: a message with the next step is on its way.")
}

func (h Links) finishSignUp(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	claim, err := h.Auth.FinishSignUp(ctx, c.Param("token"), form.Get("password"), handlers.Client(c))
	if err != nil {
		return renderAgain(c, form, err, views.FinishSignUp)
	}
	return h.signIn(c, claim, "", views.KeysPath)
}

func (h Links) showForgot(c echo.Context) error {
	if h.Auth.PasswordsOff {
		return auth.ErrPasswordsOff
	}
	if h.Accounts.Mailer == nil {
		return Render(c, http.StatusOK, views.AskTheOperator())
	}
	return Render(c, http.StatusOK, views.Forgot(views.Form{}))
}

func (h Links) askForReset(c echo.Context, form url.Values) error {
	email := form.Get("email")
	client := handlers.Client(c)
	client.KnownBrowser = h.Cookies.KnownBrowser(c, email)
	if err := h.Auth.AskForReset(c.Request().Context(), email, client); err != nil {
		return renderAgain(c, form, err, views.Forgot)
	}
	const notice = "If that address has a user, a link to reset the password is on its way. " +
		"It works for an hour. " +
		"If several were asked for and no new one comes, use the newest link in your mailbox."
	return h.redirect(c, views.LoginPath, notice)
}

func (h Links) finishReset(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	if err := h.Auth.FinishReset(ctx, c.Param("token"), form.Get("password"), handlers.Client(c)); err != nil {
		return renderAgain(c, form, err, views.FinishReset)
	}
	const notice = "Your password is changed, and your sessions and personal tokens have ended. " +
		"Sign in with the new password."
	return h.redirect(c, views.LoginPath, notice)
}

// invitation returns the invitation page and the signed-in user. The user is nil if nobody is signed in.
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
	page = views.InvitationPage{
		Path:         c.Request().URL.EscapedPath(),
		AccountName:  account.Name,
		Email:        ticket.Email,
		Role:         ticket.Role,
		SSO:          h.SSO,
		PasswordsOff: h.Auth.PasswordsOff,
	}
	member, err := h.Auth.IdentifySession(ctx, h.Cookies.SessionToken(c), "")
	if models.HasCode(err, models.AuthenticationFailed) {
		return page, nil, nil
	}
	if err != nil {
		return page, nil, err
	}
	page.SignedInAs = member.User.Email
	handlers.ExchangeOf(c).Caller.Member = member
	return page, member.User, nil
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
	ctx := c.Request().Context()
	token := c.Param("token")
	client := handlers.Client(c)
	if user != nil {
		accountID, err := h.Auth.AcceptInvitation(ctx, token, user, client)
		if err != nil {
			return err
		}
		if err := h.Auth.SwitchAccount(ctx, handlers.Actor(c), accountID); err != nil {
			return err
		}
		return h.redirect(c, views.KeysPath, "You have joined "+page.AccountName+".")
	}
	claim, err := h.Auth.AcceptInvitationAsNewUser(ctx, token, form.Get("password"), client)
	if err != nil {
		return renderAgain(c, form, err, func(form views.Form) templ.Component {
			page.Form = form
			return views.Invitation(page)
		})
	}
	return h.signIn(c, claim, "", views.KeysPath)
}

func (h Links) signInByLink(c echo.Context) error {
	claim, err := h.Auth.CheckSignInLink(c.Request().Context(), c.Param("token"))
	if err != nil {
		return err
	}
	return h.signIn(c, claim, "", views.KeysPath)
}

// enterPortal signs the browser in without a form, because the operator's site has just redirected it here.
// A HEAD request does not use up the link.
func (h Links) enterPortal(c echo.Context) error {
	if c.Request().Method == http.MethodHead {
		return c.NoContent(http.StatusOK)
	}
	grant, err := h.Auth.EnterPortal(c.Request().Context(), c.Param("token"), handlers.Client(c))
	grant.ReturnURL = cmp.Or(grant.ReturnURL, h.ReturnURL)
	if models.HasCode(err, models.Gone) && grant.ReturnURL != "" {
		return c.Redirect(http.StatusSeeOther, grant.ReturnURL)
	}
	if err != nil {
		return err
	}
	return h.startSession(c, grant, views.KeysPath)
}
