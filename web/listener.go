package web

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"syscall"

	"keyward/internal/platform/config"
)

// Listener holds the server's open ports. They are opened before the database, so that a server
// whose port is taken fails before it touches any data.
type Listener struct {
	net.Listener
	// Gateway and Metrics are nil unless the settings ask for them.
	Gateway, Metrics net.Listener
	// PublicURL is the base of every link to the dashboard.
	PublicURL string
	// APIURL is the base of the addresses of the operator's API.
	APIURL      string
	certificate *tls.Certificate
	// gatewayHost, if set, is the host name under which the main port serves the gateway.
	gatewayHost string
}

// Listen loads the certificate, if there is one, and opens the ports.
func Listen(ctx context.Context, settings config.Settings) (_ *Listener, err error) {
	l := &Listener{}
	defer func() {
		if err != nil {
			l.closeAll()
		}
	}()
	l.certificate, err = loadCertificate(settings)
	if err != nil {
		return nil, err
	}
	l.Listener, l.PublicURL, err = l.open(ctx, settings.Listen, "--listen")
	if err != nil {
		return nil, err
	}
	if settings.Upstream != "" && settings.ACMEEmail != "" {
		l.gatewayHost = settings.APIURL.Hostname()
	} else if settings.Upstream != "" {
		l.Gateway, l.APIURL, err = l.open(ctx, settings.GatewayListen, "--gateway-listen")
		if err != nil {
			return nil, err
		}
	}
	if settings.MetricsListen != "" {
		l.Metrics, _, err = l.open(ctx, settings.MetricsListen, "--metrics-listen")
		if err != nil {
			return nil, err
		}
	}
	if len(settings.PublicURLs) > 0 {
		l.PublicURL = string(settings.PublicURLs[0])
	}
	l.APIURL = cmp.Or(string(settings.APIURL), l.APIURL, l.PublicURL)
	return l, nil
}

// loadCertificate returns nil if the settings name no certificate.
func loadCertificate(settings config.Settings) (*tls.Certificate, error) {
	if settings.TLSCert == "" {
		return nil, nil
	}
	certificate, err := tls.LoadX509KeyPair(string(settings.TLSCert), string(settings.TLSKey))
	if err != nil {
		return nil, fmt.Errorf("cannot load the TLS certificate: %w\n"+
			"Give --tls-cert a PEM certificate chain and --tls-key its unencrypted PEM private key", err)
	}
	return &certificate, nil
}

func (l *Listener) closeAll() {
	for _, port := range []net.Listener{l.Listener, l.Gateway, l.Metrics} {
		if port != nil {
			_ = port.Close() // Close fails only if the port is already closed.
		}
	}
}

// open listens on an address. It also returns the URL at which this machine reaches the port.
func (l *Listener) open(ctx context.Context, address config.Address, flag string) (net.Listener, string, error) {
	port, err := new(net.ListenConfig).Listen(ctx, "tcp", string(address))
	if err != nil {
		return nil, "", fmt.Errorf("cannot listen on %s: %w\n%s, or choose another address with %s",
			address, err, listenRemedy(err), flag)
	}
	host, _, _ := net.SplitHostPort(string(address))
	_, number, _ := net.SplitHostPort(port.Addr().String())
	if host == "" || net.ParseIP(host).IsUnspecified() {
		host = "localhost"
	}
	scheme := "http://"
	if l.certificate != nil {
		scheme = "https://"
	}
	return port, scheme + net.JoinHostPort(host, number), nil
}

func listenRemedy(err error) string {
	_, isUnknownName := errors.AsType[*net.DNSError](err)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return "A port below 1024 needs a privilege. " +
			"On Linux, grant it with `sudo setcap cap_net_bind_service=+ep $(command -v keyward)`"
	case isUnknownName || errors.Is(err, syscall.EADDRNOTAVAIL):
		return "This machine does not have that address. Leave the host out to listen on all of its addresses"
	default:
		return "Stop the program that has this port"
	}
}
