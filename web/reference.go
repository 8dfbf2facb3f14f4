package web

import (
	"fmt"
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/handlers/pages"
	"keyward/internal/catalog"
	"keyward/views"
)

const publicDescriptionPath = views.DocsPath + "/openapi.json"

// addReference adds the reference for members and, if the settings ask for it, for everyone.
// page is the middleware of every page.
func (s *Server) addReference(page echo.MiddlewareFunc, reference pages.Reference) error {
	settings := s.app.Settings
	reference.Title = settings.Brand.Title() + " API"
	switch {
	case settings.PublicReference:
		reference.DescriptionURL = publicDescriptionPath
	case !settings.HasOwnAPI():
		reference.DescriptionURL = apiRoot + "/openapi.json"
	}
	add(s.router, "", reference.Routes(), page, s.requireSignIn(catalog.SessionOnly))
	if !settings.PublicReference {
		return nil
	}

	description, err := s.publicDescription(reference)
	if err != nil {
		return fmt.Errorf("public_reference: %w", err)
	}
	reference.Public = true
	add(s.router, "", reference.Routes(), page)
	serve := func(c echo.Context) error {
		c.Response().Header().Set(echo.HeaderAccessControlAllowOrigin, "*") // Tools in other sites' pages may read it.
		return c.JSONBlob(http.StatusOK, description)
	}
	add(s.router, "", []handlers.Route{{Method: http.MethodGet, Path: publicDescriptionPath, Handle: serve}})
	return nil
}

func (s *Server) publicDescription(reference pages.Reference) ([]byte, error) {
	if !s.app.Settings.HasOwnAPI() {
		return catalog.BuiltinDescription(true, reference.KeyHeaders[0].Name)
	}
	return s.app.Guarded.Publish(catalog.Audience{
		URL:       reference.UpstreamURL,
		Title:     reference.Title,
		KeyHeader: reference.KeyHeaders[0],
		Rewrite:   s.upstreamRewriter(),
	})
}

// upstreamRewriter replaces the upstreams' addresses by the API's public address.
func (s *Server) upstreamRewriter() catalog.Replacer {
	settings := s.app.Settings
	return catalog.NewAddressReplacer(s.listener.APIURL, string(settings.Upstream), string(settings.SandboxUpstream))
}
