package web

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"

	"keyward/internal/config"
)

// Listener is an open port. Opening it comes first, so that a start that cannot
// succeed fails before it touches any data.
type Listener struct {
	net.Listener
	// PublicURL starts every link that the server hands out.
	PublicURL   string
	certificate *tls.Certificate
}

// Listen loads the certificate, if there is one, and opens the port.
func Listen(ctx context.Context, settings config.Settings) (*Listener, error) {
	listener, scheme := &Listener{}, "http"
	if settings.TLSCert != "" {
		certificate, err := tls.LoadX509KeyPair(string(settings.TLSCert), string(settings.TLSKey))
		if err != nil {
			return nil, fmt.Errorf("cannot load the TLS certificate: %w\nGive --tls-cert a PEM certificate chain and --tls-key its unencrypted PEM private key", err)
		}
		listener.certificate, scheme = &certificate, "https"
	}

	var err error
	if listener.Listener, err = new(net.ListenConfig).Listen(ctx, "tcp", string(settings.Listen)); err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w\nStop the program that has this port, or choose another address with --listen", settings.Listen, err)
	}

	host, _, _ := net.SplitHostPort(string(settings.Listen))
	_, port, _ := net.SplitHostPort(listener.Addr().String())
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	listener.PublicURL = scheme + "://" + net.JoinHostPort(host, port)
	if len(settings.PublicURLs) > 0 {
		listener.PublicURL = string(settings.PublicURLs[0])
	}
	return listener, nil
}
