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
	// partingTime is how long a connection that is open may still bring a request, which is then its last.
	partingTime     = 500 * time.Millisecond
	shutdownTimeout = 20 * time.Second
	// cutOffWait lets requests that were cut off notice it, and log their rows.
	cutOffWait = time.Second
)

// Run serves until ctx ends. Then it lets the requests that are under way
// finish, and writes down what is still in memory.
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
		s.part()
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
			s.sayIfParting(w.Header())
			handler.ServeHTTP(w, awaitBody(request))
		}),
		ConnContext:       noteGuest,
		ConnState:         s.connections.follow,
		ErrorLog:          slog.NewLogLogger(s.app.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       5 * time.Minute,
		IdleTimeout:       2 * time.Minute,
		// Above the stated limit, so that checkHeaderSize can name it in a JSON error.
		MaxHeaderBytes: 4 * maxHeaderSize,
	}
}

func (s *Server) sayIfParting(header http.Header) {
	if s.parting.Load() {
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

// part comes before Shutdown, which closes idle connections at once, and so loses any request that a
// proxy is just sending on one. A refused connection is the only failure after which a proxy can safely try another node.
func (s *Server) part() {
	s.stopping.Store(true)
	time.Sleep(time.Duration(s.app.Settings.ShutdownDelay))
	s.listener.closeAll()
	s.parting.Store(true)
	for deadline := time.Now().Add(partingTime); s.connections.count() > 0 && time.Now().Before(deadline); {
		time.Sleep(partingTime / 100)
	}
}

func (s *Server) shutDown(ctx context.Context, servers []*http.Server) {
	deadline, cancel := context.WithTimeout(context.WithoutCancel(ctx), shutdownTimeout)
	defer cancel()
	var stopping sync.WaitGroup
	for _, server := range servers {
		stopping.Go(func() {
			_ = server.Shutdown(deadline) // its ports are closed already, so only the deadline can fail it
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
