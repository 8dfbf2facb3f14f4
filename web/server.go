// Package web is the HTTP server: the route table, the doors in front of the
// routes, and the one place where an error becomes a response.
package web

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/app"
	"keyward/internal/guard"
)

const shutdownTimeout = 20 * time.Second

// Server serves the dashboard and the API.
type Server struct {
	app       *app.App
	listener  *Listener
	router    *echo.Echo
	network   guard.Network
	cookies   *handlers.Cookies
	crossSite *http.CrossOriginProtection
}

// New returns a server for the app that will accept from listener.
func New(a *app.App, listener *Listener) (*Server, error) {
	s := &Server{
		app:       a,
		listener:  listener,
		router:    echo.New(),
		network:   guard.Network{TrustedProxies: a.Settings.TrustedProxies, AllowHTTP: a.Settings.AllowHTTP},
		cookies:   handlers.NewCookies(a.Secret.Derive("cookie signing"), a.Secret.Derive("cookie encryption")),
		crossSite: http.NewCrossOriginProtection(),
	}
	// A proxy may rewrite Host, and then the browser's Origin matches only a public URL.
	for _, origin := range a.Settings.PublicURLs {
		if err := s.crossSite.AddTrustedOrigin(string(origin)); err != nil {
			return nil, fmt.Errorf("public_urls: %w", err)
		}
	}
	s.router.HTTPErrorHandler = s.answerError
	s.router.Use(s.begin, s.logAccess, recoverPanic, requireTransport, checkLimits)
	return s, s.addRoutes()
}

// Routes returns the route table.
func (s *Server) Routes() []*echo.Route { return s.router.Routes() }

// Run serves until ctx ends. Then it lets the requests that are under way
// finish, and writes down what is still in memory.
func (s *Server) Run(ctx context.Context) (err error) {
	stopJobs := s.app.StartJobs(ctx)
	defer func() { err = errors.Join(err, stopJobs()) }()

	server := &http.Server{
		Handler:           s.router,
		ErrorLog:          slog.NewLogLogger(s.app.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       5 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		// Above the stated limit, so that checkLimits can name it in a JSON error.
		MaxHeaderBytes: 4 * maxHeaderSize,
	}
	failed := make(chan error, 1)
	go func() { failed <- serve(server, s.listener, s.listener.certificate) }()
	select {
	case err := <-failed:
		return fmt.Errorf("serve: %w", err)
	case <-ctx.Done():
	}

	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	if server.Shutdown(deadline) != nil {
		s.app.Log.WarnContext(ctx, "cut off requests that were still running", "waited", shutdownTimeout)
		return server.Close()
	}
	return nil
}

func serve(server *http.Server, listener net.Listener, certificate *tls.Certificate) error {
	if certificate == nil {
		return server.Serve(listener)
	}
	server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*certificate}, MinVersion: tls.VersionTLS12}
	return server.ServeTLS(listener, "", "")
}
