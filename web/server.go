// Package web is the HTTP server: the route table, the doors in front of the
// routes, and the one place where an error becomes a response.
package web

import (
	"fmt"
	"net/http"
	"slices"
	"sync/atomic"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/app"
	"keyward/internal/guard"
)

// Server serves the dashboard and the API.
type Server struct {
	app      *app.App
	listener *Listener
	router   *echo.Echo
	// gateway serves the gateway's port, and is nil if there is none.
	gateway   *echo.Echo
	network   guard.Network
	cookies   *handlers.Cookies
	crossSite *http.CrossOriginProtection

	connections *connectionLimiter
	// While stopping, it is not ready. While parting, it also takes no new connection and keeps none.
	stopping, parting atomic.Bool
}

// New returns a server for the app that will accept from listener.
func New(a *app.App, listener *Listener) (*Server, error) {
	s := &Server{
		app:         a,
		listener:    listener,
		connections: newConnectionLimiter(a.Log),
		network:     guard.Network{TrustedProxies: a.Settings.TrustedProxies, AllowHTTP: a.Settings.AllowHTTP},
		cookies:     handlers.NewCookies(a.Secret.Derive("cookie signing"), a.Secret.Derive("cookie encryption")),
		crossSite:   http.NewCrossOriginProtection(),
	}
	// A proxy may rewrite Host, and then the browser's Origin matches only a public URL.
	for _, origin := range a.Settings.PublicURLs {
		if err := s.crossSite.AddTrustedOrigin(string(origin)); err != nil {
			return nil, fmt.Errorf("public_urls: %w", err)
		}
	}
	s.router = s.newRouter(checkURL)
	if a.Gateway != nil {
		s.gateway = s.newRouter(s.serveGateway)
	}
	return s, s.addRoutes()
}

func (s *Server) newRouter(last echo.MiddlewareFunc) *echo.Echo {
	router := echo.New()
	routed := func(c echo.Context) error { return c.Handler()(c) }
	// No error gets past begin, so Echo's own error handler never runs.
	whole := withMiddleware(routed, s.begin, s.logAccess, recoverPanic, s.answerCORS, requireTransport, checkHeaderSize, last)
	router.Use(func(echo.HandlerFunc) echo.HandlerFunc { return whole })
	return router
}

// withMiddleware puts doors before a handler, the outermost first. Echo would do that anew for each request.
func withMiddleware(handle echo.HandlerFunc, doors ...echo.MiddlewareFunc) echo.HandlerFunc {
	for _, door := range slices.Backward(doors) {
		handle = door(handle)
	}
	return handle
}

// Routes returns the route table.
func (s *Server) Routes() []*echo.Route { return s.router.Routes() }
