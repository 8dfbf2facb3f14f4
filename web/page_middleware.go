package web

import (
	"cmp"
	"errors"
	"fmt"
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

const contentSecurityPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
	"connect-src 'self'; form-action %s; base-uri 'none'; frame-ancestors 'none'"

// securePage is the middleware of every page. It sets the security headers and checks for CSRF.
func (s *Server) securePage(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		s.beginPage(c)
		if err := s.checkCSRF(c.Request()); err != nil {
			return err
		}
		// A key that was pasted into a search must not stay in the address bar or in links.
		// The redirect keeps the key's display prefix, which finds the same key.
		address := c.Request().URL
		mayBeSearch := c.Request().Method == http.MethodGet && c.Path() != views.SSOCallbackPath
		if mayBeSearch && models.HoldsSecret(address.RawQuery) {
			query := strings.ReplaceAll(models.MaskSecrets(address.RawQuery), "…", "")
			return c.Redirect(http.StatusFound, address.EscapedPath()+"?"+query)
		}
		return next(c)
	}
}

func setPageHeaders(c echo.Context, formTargets string) {
	header := c.Response().Header()
	header.Set(echo.HeaderContentSecurityPolicy, fmt.Sprintf(contentSecurityPolicy, formTargets))
	header.Set(echo.HeaderXFrameOptions, "DENY")
	// With no-referrer, browsers would send "Origin: null". Over plain HTTP, the Origin header is the
	// only proof that a form came from this site.
	header.Set(echo.HeaderReferrerPolicy, "same-origin")
	if handlers.ExchangeOf(c).Origin.HTTPS {
		// HSTS lasts one year. It leaves out includeSubDomains, because subdomains are not Keyward's.
		header.Set(echo.HeaderStrictTransportSecurity, "max-age=31536000")
	}
}

// requireSignIn lets a signed-in browser through, and redirects any other to the page that fixes the problem.
// With catalog.SessionOnly, the user must also be admitted to an account. With catalog.OwnUser, no account is needed.
func (s *Server) requireSignIn(access catalog.Access) echo.MiddlewareFunc {
	rules := &catalog.Route{Access: access}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			request, exchange := c.Request(), handlers.ExchangeOf(c)
			exchange.Credential = s.cookies.SessionToken(c)
			exchange.ByCookie = true
			facts := guard.Request{Origin: exchange.Origin, Credential: exchange.Credential, Route: rules}
			decision, err := s.app.Guard.Check(request.Context(), facts)
			defer decision.Release()
			exchange.Caller = decision.Caller
			exchange.Decision = decision
			switch {
			case models.HasCode(err, models.AuthenticationFailed):
				// A portal visitor has no password, so they go back to the site that signs them in.
				return c.Redirect(http.StatusSeeOther, cmp.Or(s.cookies.ReturnURL(c), loginPathFor(request)))
			case errors.Is(err, models.ErrNoAccount):
				return c.Redirect(http.StatusSeeOther, views.AccountsPath)
			case errors.Is(err, models.ErrSecondFactorRequired):
				return c.Redirect(http.StatusSeeOther, views.SecurityPath)
			case err != nil:
				return err
			}
			markAdmitted(request)
			err = next(c)
			if errors.Is(err, models.ErrStaleSignIn) {
				return s.askToSignInAgain(c)
			}
			return err
		}
	}
}

var errStaleVisit = models.Errorf(models.Forbidden,
	"This change needs a portal link that was opened within the last 15 minutes. "+
		"Come back through the site that sent you here, then repeat it.")

// askToSignInAgain redirects to the sign-in page, which then leads back to the form that was submitted.
func (s *Server) askToSignInAgain(c echo.Context) error {
	if handlers.ExchangeOf(c).Caller.User.IsVisitor() {
		return errStaleVisit
	}
	form, err := url.Parse(c.Request().Referer())
	if err != nil {
		form = &url.URL{}
	}
	notice := "Nothing was changed yet. " + models.ErrStaleSignIn.Message
	return s.redirectWithNotice(c, loginPathTo(form.RequestURI()), notice)
}

// requireOperatorSecondFactor redirects an operator who lacks a required second factor to the page that
// sets one up. It does not refuse users who are not operators; the services do that.
func (s *Server) requireOperatorSecondFactor(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		err := s.app.Accounts.AdmitOperator(c.Request().Context(), handlers.ExchangeOf(c).Caller.User)
		switch {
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

// refuseVisitors keeps portal visitors away from the pages where they could get a credential of their own.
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

// loginPathTo returns the address of a sign-in page that redirects to next afterwards.
func loginPathTo(next string) string {
	if next == "/" || models.HoldsSecret(next) {
		return views.LoginPath
	}
	return views.LoginPath + "?next=" + url.QueryEscape(next)
}

// checkCSRF refuses cross-site request forgery: a change that another site's page made a browser request.
func (s *Server) checkCSRF(request *http.Request) error {
	if s.crossSite.Check(request) != nil {
		return models.Errorf(models.Forbidden,
			"This request came from another site, so it was refused. "+
				"Operators: behind a proxy, add this site's address to public_urls.")
	}
	return nil
}
