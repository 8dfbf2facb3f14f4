// Package web is the HTTP server. It holds the route table, the middleware in front of the routes,
// and the only place where an error becomes a response.
package web

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/app"
	"keyward/internal/guard"
	"keyward/internal/platform/certificates"
)

// Server serves the dashboard and the API with one version of the settings.
// Reload builds another Server, and the ports then pass new requests to that one.
type Server struct {
	*shared
	app    *app.App
	router *echo.Echo
	// gateway serves the gateway's port, and is nil if there is none.
	gateway *echo.Echo
	// certificate is nil unless the settings name a certificate's file.
	certificate *tls.Certificate
	network     guard.Network
	brand       brand
	cookies     *handlers.Cookies
	crossSite   *http.CrossOriginProtection
}

// shared is the part of a Server that a reload keeps.
type shared struct {
	listener    *Listener
	connections *connectionLimiter
	unread      *unreadResponses
	readers     *slowReaders
	// automatic is nil unless the certificates come from an ACME authority.
	automatic *certificates.Manager
	// active is the Server that gets new requests.
	active    atomic.Pointer[Server]
	reloading sync.Mutex
	// stopping makes the readiness probe fail.
	stopping atomic.Bool
	// draining makes every response close its connection.
	draining atomic.Bool
}

// New returns a server for the app. Run makes the server accept connections from listener.
func New(a *app.App, listener *Listener) (*Server, error) {
	ports := &shared{
		listener:    listener,
		connections: newConnectionLimiter(a.Log),
		unread:      newUnreadResponses(maxUnreadBytes),
		readers:     &slowReaders{most: maxPagesInFlight},
	}
	if a.Settings.ACMEEmail != "" {
		ports.automatic = certificates.New(a.Settings, a.DB, a.Secret.Box("certificates"), a.Log)
		if a.Metrics != nil {
			a.Metrics.AddGauge("certificate_expiry_timestamp_seconds",
				"When the first of the automatic certificates expires, or 0 while one is missing.",
				func() float64 { return float64(ports.automatic.FirstExpiry()) })
		}
	}
	s, err := newServer(a, ports, listener.certificate)
	ports.active.Store(s)
	return s, err
}

func newServer(a *app.App, ports *shared, certificate *tls.Certificate) (*Server, error) {
	s := &Server{
		shared:      ports,
		app:         a,
		certificate: certificate,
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
	var err error
	if s.brand, err = loadBrand(a.Settings.Brand); err != nil {
		return nil, err
	}
	s.router = s.newRouter(checkURL)
	if a.Gateway != nil {
		s.gateway = s.newRouter(s.serveGateway)
	}
	return s, s.addRoutes()
}

// newRouter returns a router with the middleware that every request passes through, ending with innermost.
func (s *Server) newRouter(innermost echo.MiddlewareFunc) *echo.Echo {
	router := echo.New()
	routed := func(c echo.Context) error { return c.Handler()(c) }
	// The begin middleware handles every error, so Echo's own error handler never runs.
	chain := withMiddleware(
		routed,
		s.begin,
		s.logAccess,
		recoverPanic,
		s.handleCORS,
		requireHTTPS,
		checkHeaderSize,
		innermost,
	)
	router.Use(func(echo.HandlerFunc) echo.HandlerFunc { return chain })
	return router
}

// withMiddleware wraps a handler in middleware, which is listed outermost first. The chain is built once
// here, because Echo would build it again for each request.
func withMiddleware(handle echo.HandlerFunc, middleware ...echo.MiddlewareFunc) echo.HandlerFunc {
	for _, wrap := range slices.Backward(middleware) {
		handle = wrap(handle)
	}
	return handle
}

// Routes returns the route table.
func (s *Server) Routes() []*echo.Route { return s.router.Routes() }
