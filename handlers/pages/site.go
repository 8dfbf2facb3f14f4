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

// Site holds the dependencies that all pages share.
type Site struct {
	Cookies *handlers.Cookies
	Clock   models.Clock
	Forms   *forms.Sent
}

// shell returns the data for the layout around a signed-in user's page. It consumes the pending notice.
func (s Site) shell(c echo.Context) views.Shell {
	caller := &handlers.ExchangeOf(c).Caller
	return views.Shell{
		Path:    c.Request().URL.Path,
		Now:     s.Clock.Now(),
		Notice:  s.Cookies.Take(c, handlers.Notice),
		User:    caller.User,
		Account: caller.Account,
		Viewer:  handlers.Actor(c),
	}
}

const savedNotice = "The changes are saved, and take effect from the next request."

// redirect responds to a successful form. The next page shows the notice.
func (s Site) redirect(c echo.Context, path, notice string) error {
	if err := s.Cookies.Keep(c, handlers.Notice, notice); err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, path)
}

// Render sends a page. It renders into a buffer first, so that a failure can still become an error page.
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

// withForm returns a handler that parses the posted form and passes it to handle.
func withForm(handle func(echo.Context, url.Values) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		form, err := readForm(c)
		if err != nil {
			return err
		}
		return handle(c, form)
	}
}

// renderForm shows a page with a form. It stores values, and formErr if there is one, in *form.
// form points into the page's data, so page is called only after *form is filled.
func renderForm(
	c echo.Context, values url.Values, formErr error, form *views.Form, page func() templ.Component,
) error {
	form.Values = values
	if formErr == nil {
		return Render(c, http.StatusOK, page())
	}
	return renderAgain(c, values, formErr, func(rejected views.Form) templ.Component {
		*form = rejected
		return page()
	})
}

// renderAgain shows a rejected form again, with the submitted values and the error messages.
// An error that the user cannot fix in the form is returned, and becomes an error page.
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

// redirectTo returns a handler that redirects to path.
func redirectTo(path string) echo.HandlerFunc {
	return func(c echo.Context) error { return c.Redirect(http.StatusFound, path) }
}
