package web

import (
	"errors"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/models"
	"keyward/views"
)

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

// securePage stands before every page.
func (s *Server) securePage(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		setPageHeaders(c)
		if err := s.checkSameSite(c.Request()); err != nil {
			return err
		}
		// A key pasted into a search must not stay in the address bar and in links. Its display prefix finds it as well.
		if address := c.Request().URL; c.Request().Method == http.MethodGet && c.Path() != views.SSOCallbackPath && models.HoldsSecret(address.RawQuery) {
			return c.Redirect(http.StatusFound, address.EscapedPath()+"?"+strings.ReplaceAll(models.MaskSecrets(address.RawQuery), "…", ""))
		}
		return next(c)
	}
}

func setPageHeaders(c echo.Context) {
	header := c.Response().Header()
	header.Set(echo.HeaderContentSecurityPolicy, contentSecurityPolicy)
	header.Set(echo.HeaderXFrameOptions, "DENY")
	// Not no-referrer: browsers then send "Origin: null", and over plain HTTP
	// that header is all that shows a form to be our own.
	header.Set(echo.HeaderReferrerPolicy, "same-origin")
	if handlers.ExchangeOf(c).Origin.HTTPS {
		// One year. It leaves out includeSubDomains, because other hosts under this name are not Keyward's.
		header.Set(echo.HeaderStrictTransportSecurity, "max-age=31536000")
	}
}

// requireSignIn lets a signed-in browser through, and sends any other to where it can mend that.
// With catalog.SessionOnly its account must admit it; with catalog.OwnUser it need not have one.
func (s *Server) requireSignIn(access catalog.Access) echo.MiddlewareFunc {
	rules := &catalog.Route{Access: access}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			request, exchange := c.Request(), handlers.ExchangeOf(c)
			exchange.Credential, exchange.ByCookie = s.cookies.SessionToken(c), true
			decision, err := s.app.Guard.Check(request.Context(), guard.Request{Origin: exchange.Origin, Credential: exchange.Credential, Route: rules})
			defer decision.Release()
			exchange.Caller, exchange.Decision = decision.Caller, decision
			switch {
			case models.HasCode(err, models.AuthenticationFailed):
				return c.Redirect(http.StatusSeeOther, loginPathFor(request))
			case errors.Is(err, models.ErrNoAccount):
				return c.Redirect(http.StatusSeeOther, views.AccountsPath)
			case errors.Is(err, models.ErrSecondFactorRequired):
				return c.Redirect(http.StatusSeeOther, views.SecurityPath)
			case err != nil:
				return err
			}
			markAdmitted(request)
			if err = next(c); errors.Is(err, models.ErrStaleSignIn) {
				return s.askToSignInAgain(c)
			}
			return err
		}
	}
}

var errStaleVisit = models.Errorf(models.Forbidden,
	"This change needs a portal link that was opened within the last 15 minutes. Come back through the site that sent you here, then repeat it.")

// askToSignInAgain sends the browser to the sign-in page, which leads back to the form that it has just sent.
func (s *Server) askToSignInAgain(c echo.Context) error {
	if handlers.ExchangeOf(c).Caller.User.IsVisitor() {
		return errStaleVisit
	}
	form, err := url.Parse(c.Request().Referer())
	if err != nil {
		form = &url.URL{}
	}
	return s.redirectWithNotice(c, loginPathTo(form.RequestURI()), "Nothing was changed yet. "+models.ErrStaleSignIn.Message)
}

// admitOperator sends an operator who lacks a required second factor to the page where they can set one up.
func (s *Server) admitOperator(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		switch err := s.app.Accounts.AdmitOperator(c.Request().Context(), handlers.ExchangeOf(c).Caller.User); {
		case errors.Is(err, accounts.ErrOperatorNeedsSecondFactor):
			return s.redirectWithNotice(c, views.SecurityPath, err.Error())
		case err != nil:
			return err
		default:
			return next(c)
		}
	}
}

func (s *Server) redirectWithNotice(c echo.Context, path, notice string) error {
	if err := s.cookies.Keep(c, handlers.Notice, notice); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, path)
}

// refuseVisitors keeps a portal's visitor from the pages that would give them a credential of their own.
func refuseVisitors(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if handlers.ExchangeOf(c).Caller.User.IsVisitor() {
			return models.ErrOnlyVisiting
		}
		return next(c)
	}
}

func loginPathFor(request *http.Request) string {
	if request.Method != http.MethodGet {
		return views.LoginPath
	}
	return loginPathTo(request.URL.RequestURI())
}

// loginPathTo returns the address of the sign-in page that leads on to another page.
func loginPathTo(next string) string {
	if next == "/" || models.HoldsSecret(next) {
		return views.LoginPath
	}
	return views.LoginPath + "?next=" + url.QueryEscape(next)
}

// checkSameSite refuses a change that another site's page asked a browser to make.
func (s *Server) checkSameSite(request *http.Request) error {
	if s.crossSite.Check(request) != nil {
		return models.Errorf(models.Forbidden,
			"This request came from another site, so it was refused. Operators: behind a proxy, add this site's address to public_urls.")
	}
	return nil
}
