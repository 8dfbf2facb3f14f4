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
	"sync"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/app"
	"keyward/internal/guard"
)

const (
	shutdownTimeout = 20 * time.Second
	// cutOffWait lets requests that were cut off notice it, and log their rows.
	cutOffWait = time.Second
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
}

// New returns a server for the app that will accept from listener.
func New(a *app.App, listener *Listener) (*Server, error) {
	s := &Server{
		app:       a,
		listener:  listener,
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
	if s.router = s.newRouter(checkURL); a.Gateway != nil {
		s.gateway = s.newRouter(s.gatewayDoor)
	}
	return s, s.addRoutes()
}

func (s *Server) newRouter(last echo.MiddlewareFunc) *echo.Echo {
	router := echo.New()
	router.HTTPErrorHandler = s.answerError
	router.Use(s.begin, s.logAccess, recoverPanic, s.answerCORS, requireTransport, checkHeaderSize, last)
	return router
}

// Routes returns the route table.
func (s *Server) Routes() []*echo.Route { return s.router.Routes() }

// Run serves until ctx ends. Then it lets the requests that are under way
// finish, and writes down what is still in memory.
func (s *Server) Run(ctx context.Context) (err error) {
	stopJobs := s.app.StartJobs(ctx)
	defer func() { err = errors.Join(err, stopJobs()) }()

	servers, failed := []*http.Server{}, make(chan error, 2)
	start := func(handler http.Handler, port net.Listener) {
		server := s.newHTTPServer(handler)
		servers = append(servers, server)
		go func() { failed <- serve(server, port) }()
	}
	if start(s.router, s.listener); s.gateway != nil {
		start(s.gateway, s.listener.Gateway)
	}
	select {
	case err = <-failed:
		err = fmt.Errorf("serve: %w", err)
	case <-ctx.Done():
	}
	if s.gateway != nil {
		s.app.Gateway.Stop()
	}
	s.shutDown(ctx, servers)
	return err
}

func (s *Server) newHTTPServer(handler http.Handler) *http.Server {
	server := &http.Server{
		Handler:           handler,
		ErrorLog:          slog.NewLogLogger(s.app.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       5 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		// Above the stated limit, so that checkHeaderSize can name it in a JSON error.
		MaxHeaderBytes: 4 * maxHeaderSize,
	}
	if certificate := s.listener.certificate; certificate != nil {
		server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*certificate}, MinVersion: tls.VersionTLS12}
	}
	return server
}

func serve(server *http.Server, port net.Listener) error {
	if server.TLSConfig == nil {
		return server.Serve(port)
	}
	return server.ServeTLS(port, "", "")
}

func (s *Server) shutDown(ctx context.Context, servers []*http.Server) {
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	var stopping sync.WaitGroup
	for _, server := range servers {
		stopping.Go(func() {
			if server.Shutdown(deadline) != nil {
				s.app.Log.WarnContext(ctx, "cut off requests that were still running", "waited", shutdownTimeout)
				_ = server.Close() // its ports are closed already
				time.Sleep(cutOffWait)
			}
		})
	}
	stopping.Wait()
}
