package web

import (
	"fmt"
	"net/url"

	"github.com/labstack/echo/v4"

	"keyward/internal/platform/config"
	"keyward/static"
	"keyward/views"
)

// brand holds what the pages need of the brand setting.
type brand struct {
	view views.Brand
	// files are served beside the built-in static files, by name.
	files map[string]static.File
}

func loadBrand(settings config.Brand) (brand, error) {
	b := brand{
		view:  views.Brand{Name: settings.Title(), SupportURL: settings.SupportURL, SiteURL: settings.ReturnURL},
		files: map[string]static.File{},
	}
	serve := func(name string, file static.File) string {
		b.files[name] = file
		return static.Root + name + "?v=" + file.Version
	}
	logo, mediaType, err := settings.ReadLogo()
	if err != nil {
		return b, fmt.Errorf("brand.logo: %w", err)
	}
	if logo != nil {
		b.view.LogoURL = serve("logo", static.NewFile(mediaType, logo))
	}
	if settings.Color != nil {
		b.view.ThemeURL = serve("brand.css", static.Theme(*settings.Color))
	}
	return b, nil
}

// beginPage sets a page's security headers, and gives the page its brand.
func (s *Server) beginPage(c echo.Context) {
	view := s.brand.view
	view.ReturnURL = s.cookies.ReturnURL(c)
	c.SetRequest(c.Request().WithContext(views.WithBrand(c.Request().Context(), view)))

	// Browsers apply form-action to the redirect after a form too, and signing out leads a visitor to another site.
	formTargets := "'self'"
	if back, err := url.Parse(view.ReturnURL); err == nil && back.Host != "" {
		formTargets += " " + back.Scheme + "://" + back.Host
	}
	setPageHeaders(c, formTargets)
}
