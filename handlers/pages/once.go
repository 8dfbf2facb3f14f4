package pages

import (
	"context"
	"errors"
	"net/http"
	"net/url"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/models"
	"keyward/views"
)

const (
	repeatNotice = "That form was sent before, so nothing more was done."
	formTimeout  = time.Minute
)

// once is like withForm, for a form that moves money or creates something and so must not run twice.
// A repeated submission redirects to backPath.
func (s Site) once(backPath string, handle func(echo.Context, url.Values) error) echo.HandlerFunc {
	return withForm(func(c echo.Context, form url.Values) error {
		return s.unlessRepeated(c, form, backPath, func() error { return handle(c, form) })
	})
}

// unlessRepeated runs act only the first time that a form's id arrives.
// A request without an id, such as a request from a script, always runs act.
func (s Site) unlessRepeated(c echo.Context, form url.Values, backPath string, act func() error) error {
	formID := form.Get(views.FormIDField)
	if formID == "" {
		return act()
	}
	// A second click makes the browser cancel the first request. The first request must still finish,
	// because the second request will do nothing.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(c.Request().Context()), formTimeout)
	defer cancel()
	original := c.Request()
	c.SetRequest(original.WithContext(ctx))
	defer c.SetRequest(original)

	userID := handlers.Actor(c).ID
	first, err := s.Forms.Claim(ctx, userID, formID)
	if err != nil {
		return err
	}
	if !first {
		return s.redirect(c, backPath, repeatNotice)
	}
	err = act()
	if wasRejected(c, err) {
		if releaseErr := s.Forms.Release(ctx, userID, formID); releaseErr != nil {
			return releaseErr
		}
	}
	return err
}

// wasRejected reports whether the form got a 4xx status, so that the user may submit it again.
// A server error does not count, because the form may have taken effect before the error.
func wasRejected(c echo.Context, err error) bool {
	status := c.Response().Status
	if problem, ok := errors.AsType[*models.Error](err); ok {
		status = problem.Code.Status()
	}
	return status >= http.StatusBadRequest && status < http.StatusInternalServerError
}
