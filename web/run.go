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
)

const (
	// drainTime is how long an open connection may still send one last request during shutdown.
	drainTime       = 500 * time.Millisecond
	shutdownTimeout = 20 * time.Second
	// cutOffWait gives requests that were cut off the time to notice that and to log their rows.
	cutOffWait = time.Second
)

// Run serves until ctx ends. Then it lets running requests finish, and stores the data that is still in memory.
func (s *Server) Run(ctx context.Context) (err error) {
	stopJobs := s.app.StartJobs(ctx, s.listener.Addr().String())
	defer func() { err = errors.Join(err, stopJobs()) }()

	var servers []*http.Server
	failed := make(chan error, 3)
	start := func(handler http.Handler, port net.Listener, certificate *tls.Certificate) {
		server := s.newHTTPServer(handler)
		servers = append(servers, server)
		go func() { failed <- serve(server, limitedListener{port, s.connections}, certificate) }()
	}
	start(s.router, s.listener, s.listener.certificate)
	if s.gateway != nil {
		start(s.gateway, s.listener.Gateway, s.listener.certificate)
	}
	if s.listener.Metrics != nil {
		start(s.app.Metrics.Handler(), s.listener.Metrics, nil)
	}
	select {
	case err = <-failed:
		err = fmt.Errorf("serve: %w", err)
	case <-ctx.Done():
		s.drain()
	}
	if s.gateway != nil {
		s.app.Gateway.Stop()
	}
	s.shutDown(ctx, servers)
	return err
}

func (s *Server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			s.closeIfDraining(w.Header())
			handler.ServeHTTP(w, limitBody(request))
		}),
		ConnContext:       withLimitedConn,
		ConnState:         s.connections.trackState,
		ErrorLog:          slog.NewLogLogger(s.app.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       5 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		// This is above the documented limit, so that checkHeaderSize can refuse the request with a JSON error.
		MaxHeaderBytes: 4 * maxHeaderSize,
	}
}

// closeIfDraining tells the client, during shutdown, not to send another request on this connection.
func (s *Server) closeIfDraining(header http.Header) {
	if s.draining.Load() {
		header.Set("Connection", "close")
	}
}

func serve(server *http.Server, port net.Listener, certificate *tls.Certificate) error {
	if certificate == nil {
		return server.Serve(port)
	}
	server.TLSConfig = &tls.Config{Certificates: []tls.Certificate{*certificate}, MinVersion: tls.VersionTLS12}
	return server.ServeTLS(port, "", "")
}

// drain prepares a shutdown that loses no request. http.Server.Shutdown alone closes idle connections at
// once, and so loses a request that a proxy is just sending. The proxy cannot safely retry that request on
// another node. It can do so only after a refused connection.
//
// So drain first fails the readiness probe for the shutdown delay. Then it closes the ports, and gives
// the open connections a short time for one last request.
func (s *Server) drain() {
	s.stopping.Store(true)
	time.Sleep(time.Duration(s.app.Settings.ShutdownDelay))
	s.listener.closeAll()
	s.draining.Store(true)
	deadline := time.Now().Add(drainTime)
	for s.connections.openCount() > 0 && time.Now().Before(deadline) {
		time.Sleep(drainTime / 100)
	}
}

func (s *Server) shutDown(ctx context.Context, servers []*http.Server) {
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	var stopping sync.WaitGroup
	for _, server := range servers {
		stopping.Go(func() {
			_ = server.Shutdown(deadline) // The only failure that matters is the deadline, which is checked below.
			_ = server.Close()
		})
	}
	stopping.Wait()
	if deadline.Err() != nil {
		s.app.Log.WarnContext(ctx, "cut off requests that were still running", "waited", shutdownTimeout)
		if s.gateway != nil {
			s.app.Gateway.Abort()
		}
		time.Sleep(cutOffWait)
	}
}
