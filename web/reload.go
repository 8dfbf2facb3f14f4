package web

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"keyward/internal/platform/config"
)

// Reload makes new requests use the wanted settings. Running requests finish with the settings that they began with.
// It returns the names of the changed settings that need a restart. After an error, nothing has changed.
func (s *Server) Reload(ctx context.Context, wanted config.Settings) (needRestart []string, err error) {
	s.reloading.Lock()
	defer s.reloading.Unlock()
	running := s.active.Load().app
	settings, needRestart := config.Reloaded(running.Settings, wanted)

	certificate, err := loadCertificate(settings)
	if err != nil {
		return nil, err
	}
	a, err := running.WithSettings(ctx, settings)
	if err != nil {
		return nil, err
	}
	next, err := newServer(a, s.shared, certificate)
	if err != nil {
		return nil, err
	}
	// This is the last step that can fail, so commands never learn of plans that the server has not taken.
	if err := a.StoreServed(ctx); err != nil {
		return nil, err
	}
	s.active.Store(next)
	a.Activate()
	a.LogWarnings(ctx)
	a.WarnOfUnknownScopes(ctx)
	return needRestart, nil
}

func (s *shared) serveMainPort(w http.ResponseWriter, request *http.Request) {
	if host := s.listener.gatewayHost; host != "" && strings.EqualFold(host, hostnameOf(request)) {
		s.serveGatewayPort(w, request)
		return
	}
	s.active.Load().router.ServeHTTP(w, request)
}

func (s *shared) serveGatewayPort(w http.ResponseWriter, request *http.Request) {
	s.active.Load().gateway.ServeHTTP(w, request)
}

// hostnameOf returns the request's Host without its port, and without the dot that may end a domain name.
func hostnameOf(request *http.Request) string {
	return strings.TrimSuffix((&url.URL{Host: request.Host}).Hostname(), ".")
}
