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

// Entrance is what every page that signs someone in needs.
type Entrance struct {
	Site
	Accounts *accounts.Service
	Auth     *auth.Service
}

// enter is the one way from a first factor to a session's cookie. It leads through the second factor, if the user has one.
func (e Entrance) enter(c echo.Context, claim auth.Claim, code, next string) error {
	ctx := c.Request().Context()
	grant, err := e.Auth.SignIn(ctx, claim, code, e.client(c))
	if !models.HasCode(err, models.ValidationFailed) { // which is a code that is missing or wrong
		return e.finish(c, grant, err, next)
	}
	token, err := e.Auth.AwaitSecondFactor(ctx, claim)
	if err != nil {
		return err
	}
	if err := e.Cookies.Keep(c, handlers.HalfSignedIn, token); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, views.SecondFactorPath+"?next="+url.QueryEscape(localPath(next)))
}

// client returns where a sign-in comes from, with the session that it will replace.
func (e Entrance) client(c echo.Context) auth.Client {
	client := handlers.Client(c)
	client.PreviousSession = e.Cookies.SessionToken(c)
	return client
}

// finish ends any session that the browser had, which nobody could sign out of once its cookie is replaced.
func (e Entrance) finish(c echo.Context, grant auth.Grant, err error, next string) error {
	if err != nil {
		return err
	}
	if err := e.signOut(c); err != nil {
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

// localPath keeps a crafted sign-in link from leading on to another site.
// Browsers read a backslash as a slash, and Parse refuses the tabs that they drop.
func localPath(next string) string {
	_, err := url.Parse(next)
	if err != nil || !strings.HasPrefix(next, "/") || strings.HasPrefix(next, "//") || strings.Contains(next, `\`) {
		return views.KeysPath
	}
	return next
}
