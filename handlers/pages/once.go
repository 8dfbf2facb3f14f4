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

// once is withForm for a form that moves money or mints something. A repeat leads to the page at backPath.
func (s Site) once(backPath string, handle func(echo.Context, url.Values) error) echo.HandlerFunc {
	return withForm(func(c echo.Context, form url.Values) error {
		return s.unlessRepeated(c, form, backPath, func() error { return handle(c, form) })
	})
}

// unlessRepeated runs act only the first time that a form's id arrives.
// A request without an id, such as a script's, always acts.
func (s Site) unlessRepeated(c echo.Context, form url.Values, backPath string, act func() error) error {
	formID := form.Get(views.FormIDField)
	if formID == "" {
		return act()
	}
	// A second click makes the browser drop the first request. That one must finish, since the second will do nothing.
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
	if wasRefused(c, err) {
		if failure := s.Forms.Release(ctx, userID, formID); failure != nil {
			return failure
		}
	}
	return err
}

// wasRefused is false after a failure of the server, because the form may have acted before it.
func wasRefused(c echo.Context, err error) bool {
	status := c.Response().Status
	if problem, ok := errors.AsType[*models.Error](err); ok {
		status = problem.Code.Status()
	}
	return status >= http.StatusBadRequest && status < http.StatusInternalServerError
}
