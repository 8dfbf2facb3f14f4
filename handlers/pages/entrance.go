package pages

import (
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/auth"
	"keyward/models"
	"keyward/views"
)

// Entrance holds the sign-in steps that are shared by all pages that sign a user in.
type Entrance struct {
	Site
	Accounts *accounts.Service
	Auth     *auth.Service
}

// signIn is the only path from a first factor, such as a password, to a session cookie.
// If the user has a second factor and code is missing or wrong, it redirects to the page that asks for a code.
func (e Entrance) signIn(c echo.Context, claim auth.Claim, code, next string) error {
	grant, err := e.Auth.SignIn(c.Request().Context(), claim, code, e.client(c))
	if models.HasCode(err, models.ValidationFailed) {
		return e.redirectToSecondFactor(c, claim, next)
	}
	if err != nil {
		return err
	}
	return e.startSession(c, grant, next)
}

func (e Entrance) redirectToSecondFactor(c echo.Context, claim auth.Claim, next string) error {
	token, err := e.Auth.AwaitSecondFactor(c.Request().Context(), claim)
	if err != nil {
		return err
	}
	if err := e.Cookies.Keep(c, handlers.HalfSignedIn, token); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, views.SecondFactorPath+"?next="+url.QueryEscape(localPath(next)))
}

// client returns where a sign-in comes from, and the session that the sign-in will replace.
func (e Entrance) client(c echo.Context) auth.Client {
	client := handlers.Client(c)
	client.PreviousSession = e.Cookies.SessionToken(c)
	return client
}

// startSession sets the session cookie and redirects to next. It first ends the browser's previous session,
// because nobody could sign out of that session after its cookie is replaced.
func (e Entrance) startSession(c echo.Context, grant auth.Grant, next string) error {
	if err := e.signOut(c); err != nil {
		return err
	}
	if err := e.Cookies.SetReturnURL(c, grant.ReturnURL); err != nil {
		return err
	}
	if err := e.Cookies.SignIn(c, grant.Email, grant.Token); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, localPath(next))
}

func (e Entrance) signOut(c echo.Context) error {
	return e.Auth.SignOut(c.Request().Context(), e.Cookies.SessionToken(c), handlers.Client(c))
}

// localPath returns next if it is a path on this site, and otherwise the path of the key list.
// This prevents an open redirect from a crafted sign-in link.
func localPath(next string) string {
	// Browsers remove tabs and newlines from a URL, which can turn a path into a host. Parse rejects them.
	if _, err := url.Parse(next); err != nil {
		return views.KeysPath
	}
	// Browsers read "//" as the start of a host, and a backslash as a slash.
	if !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") || strings.Contains(next, `\`) {
		return views.KeysPath
	}
	return next
}
