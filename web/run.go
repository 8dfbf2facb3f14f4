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
	drainTime = 500 * time.Millisecond
	// cutOffWait gives requests that were cut off the time to notice that and to log their rows.
	cutOffWait = time.Second
	// refundWait limits the wait for the refunds of the requests that were cut off.
	refundWait = 10 * time.Second
	// stopLimit bounds all that follows the closing of the ports, so that a stop takes less than 45 seconds.
	stopLimit = 42 * time.Second
)

// Run serves until ctx ends. Then it lets running requests finish, and stores the data that is still in memory.
func (s *Server) Run(ctx context.Context) (err error) {
	stopJobs := s.app.StartJobs(ctx, s.listener.Addr().String())

	var servers []*http.Server
	failed := make(chan error, 3)
	start := func(handler http.Handler, port net.Listener, useTLS bool) {
		server := s.newHTTPServer(handler)
		servers = append(servers, server)
		go func() { failed <- s.serve(server, limitedListener{port, s.connections}, useTLS) }()
	}
	start(http.HandlerFunc(s.serveMainPort), s.listener, s.certificate != nil || s.automatic != nil)
	if s.listener.Gateway != nil {
		start(http.HandlerFunc(s.serveGatewayPort), s.listener.Gateway, s.certificate != nil)
	}
	if s.listener.Metrics != nil {
		start(s.app.Metrics.Handler(), s.listener.Metrics, false)
	}
	if s.automatic != nil {
		go s.automatic.Watch(ctx)
	}
	select {
	case err = <-failed:
		err = fmt.Errorf("serve: %w", err)
	case <-ctx.Done():
		s.drain()
	}
	deadline := time.Now().Add(stopLimit)
	s.shutDown(ctx, servers)
	return errors.Join(err, stopJobs(deadline))
}

func (s *Server) newHTTPServer(handler http.Handler) *http.Server {
	return &http.Server{
		Handler: http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
			s.closeIfDraining(w.Header())
			handler.ServeHTTP(w, limitBody(request))
		}),
		BaseContext:       func(net.Listener) context.Context { return s.app.Running.Context() },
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

func (s *Server) serve(server *http.Server, port net.Listener, useTLS bool) error {
	if !useTLS {
		return server.Serve(port)
	}
	server.TLSConfig = &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			return s.active.Load().certificate, nil
		},
	}
	if s.automatic != nil {
		s.automatic.Configure(server.TLSConfig)
	}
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

// shutDown gives all requests, streams too, the grace period to finish. Then it cuts off the rest.
func (s *Server) shutDown(ctx context.Context, servers []*http.Server) {
	ctx = context.WithoutCancel(ctx)
	running := s.app.Running
	if s.waitForRequests(ctx, servers, running.GracePeriod) {
		return
	}
	s.app.Log.WarnContext(ctx, "cut off requests that were still running", "waited", running.GracePeriod)
	running.Abort()
	if s.waitForRequests(ctx, servers, cutOffWait) {
		return
	}
	for _, server := range servers {
		_ = server.Close() // It can only fail to close a port, and the ports are closed already.
	}
	if !s.waitForRequests(ctx, servers, refundWait) {
		s.app.Log.ErrorContext(ctx, "stopped before all requests that were cut off had been refunded")
	}
	time.Sleep(cutOffWait)
}

// waitForRequests reports whether all requests ended within the timeout.
func (s *Server) waitForRequests(ctx context.Context, servers []*http.Server, timeout time.Duration) bool {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var stopping sync.WaitGroup
	for _, server := range servers {
		// The only failure that matters is the timeout, which is checked below.
		stopping.Go(func() { _ = server.Shutdown(ctx) })
	}
	stopping.Wait()
	return s.app.Running.Wait(ctx) == nil && ctx.Err() == nil
}
