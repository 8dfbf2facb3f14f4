// Package pages serves the dashboard's HTML. Every page works without JavaScript.
package pages

import (
	"bytes"
	"errors"
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/apiformat"
	"keyward/internal/forms"
	"keyward/models"
	"keyward/views"
)

// Site is what every page needs.
type Site struct {
	Cookies *handlers.Cookies
	Clock   models.Clock
	Forms   *forms.Sent
}

// shell returns the frame around a signed-in user's page.
func (s Site) shell(c echo.Context) views.Shell {
	caller := &handlers.ExchangeOf(c).Caller
	return views.Shell{
		Path: c.Request().URL.Path, Now: s.Clock.Now(), Notice: s.Cookies.Take(c, handlers.Notice),
		User: caller.User, Account: caller.Account, Viewer: handlers.Actor(c),
	}
}

const savedNotice = "The changes are saved, and apply from the next request."

// redirect answers a form that did its work, with a notice for the next page.
func (s Site) redirect(c echo.Context, path, notice string) error {
	if err := s.Cookies.Keep(c, handlers.Notice, notice); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, path)
}

// done is redirect for a form that has no field to show an error beside.
func (s Site) done(c echo.Context, err error, path, notice string) error {
	if err != nil {
		return err
	}
	return s.redirect(c, path, notice)
}

// Render sends a page. It renders all of it first, so that a failure can still become an error page.
func Render(c echo.Context, status int, page templ.Component) error {
	var html bytes.Buffer
	if err := page.Render(c.Request().Context(), &html); err != nil {
		return err
	}
	return c.HTMLBlob(status, html.Bytes())
}

var errUnreadableForm = models.Errorf(models.BadRequest, "The form could not be read. Go back and send it again.")

func readForm(c echo.Context) (url.Values, error) {
	body, err := handlers.ReadBody(c)
	if err != nil {
		return nil, err
	}
	values, err := url.ParseQuery(string(body))
	if err != nil {
		return nil, errUnreadableForm
	}
	return values, nil
}

// withForm serves a POST.
func withForm(handle func(echo.Context, url.Values) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		form, err := readForm(c)
		if err != nil {
			return err
		}
		return handle(c, form)
	}
}

// renderForm shows a page whose form has these values and, if they were refused, the reason.
func renderForm(c echo.Context, values url.Values, refusal error, form *views.Form, page func() templ.Component) error {
	form.Values = values
	if refusal == nil {
		return Render(c, http.StatusOK, page())
	}
	return renderAgain(c, values, refusal, func(refused views.Form) templ.Component {
		*form = refused
		return page()
	})
}

// renderAgain shows a form again, with what was typed and what was wrong with
// it. An error that the user cannot mend there goes on to the error page.
func renderAgain(c echo.Context, values url.Values, err error, page func(views.Form) templ.Component) error {
	problem, ok := errors.AsType[*models.Error](err)
	if !ok || problem.Code == models.NotFound || problem.Code == models.Gone || problem.Code == models.Forbidden {
		return err
	}
	form := views.Form{Values: values, Errors: problem.Fields}
	if len(problem.Fields) == 0 {
		form.Problem = problem.Message
	}
	apiformat.SetRetryAfter(c.Response().Header(), problem)
	return Render(c, problem.Code.Status(), page(form))
}

// redirectTo serves an address that only leads to another.
func redirectTo(path string) echo.HandlerFunc {
	return func(c echo.Context) error { return c.Redirect(http.StatusFound, path) }
}
