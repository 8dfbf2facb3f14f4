package pages

import (
	"net/http"
	"net/url"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/auth"
	"keyward/views"
)

// Device serves the page on which a member approves a command line's sign-in.
type Device struct {
	Site
	Auth *auth.Service
}

// Routes returns the routes that this handler serves.
func (h Device) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.DevicePath, Handle: h.show},
		{Method: http.MethodPost, Path: views.DevicePath, Handle: withForm(h.decide)},
	}
}

// show asks for approval even if the link includes the code, because someone else may have sent the link.
func (h Device) show(c echo.Context) (err error) {
	page := views.DevicePage{Shell: h.shell(c)}
	if code := c.QueryParam("user_code"); code != "" {
		page.Device, err = h.Auth.WaitingDevice(c.Request().Context(), page.Viewer, code)
	}
	return renderForm(c, c.QueryParams(), err, &page.Form, func() templ.Component { return views.Device(page) })
}

func (h Device) decide(c echo.Context, form url.Values) error {
	page := views.DevicePage{Shell: h.shell(c)}
	approve := form.Get("decision") == "approve"
	ctx := c.Request().Context()
	if err := h.Auth.DecideDevice(ctx, handlers.Actor(c), form.Get("user_code"), approve); err != nil {
		return renderForm(c, form, err, &page.Form, func() templ.Component { return views.Device(page) })
	}
	if approve {
		return h.redirect(c, views.SecurityPath, "The device is approved. You can go back to your terminal.")
	}
	return h.redirect(c, views.SecurityPath, "The device is denied.")
}
