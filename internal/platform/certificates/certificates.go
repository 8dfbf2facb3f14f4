// Package certificates gets and renews TLS certificates from an ACME authority, such as Let's Encrypt.
//
// It proves control of a host name with the TLS-ALPN-01 challenge, so it needs no port but the one that serves HTTPS.
package certificates

import (
	"crypto/tls"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"golang.org/x/crypto/acme"
	"golang.org/x/crypto/acme/autocert"

	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
)

// Manager has the certificates of the server's public host names.
type Manager struct {
	autocert *autocert.Manager
	hosts    []string
	log      *slog.Logger
	// failing holds the hosts whose failure has been logged, so that a failing host does not log each handshake.
	failing sync.Map
	// firstExpiry is in Unix seconds.
	firstExpiry atomic.Int64
}

// New returns a Manager for settings that have acme_email. It contacts nobody yet.
func New(settings config.Settings, db *database.DB, box serversecret.Box, log *slog.Logger) *Manager {
	directory, hosts := settings.ACMEDirectory.OrDefault(), settings.PublicHosts()
	return &Manager{
		hosts: hosts,
		log:   log,
		autocert: &autocert.Manager{
			Prompt:     autocert.AcceptTOS,
			Email:      settings.ACMEEmail,
			Client:     &acme.Client{DirectoryURL: directory, UserAgent: "keyward"},
			HostPolicy: autocert.HostWhitelist(hosts...),
			Cache:      store{db: db, box: box, directory: directory},
		},
	}
}

// Configure makes a TLS server use the certificates, and answer the authority's challenges.
func (m *Manager) Configure(server *tls.Config) {
	server.NextProtos = []string{"h2", "http/1.1", acme.ALPNProto}
	server.GetCertificate = m.certificateFor
}

func (m *Manager) certificateFor(hello *tls.ClientHelloInfo) (*tls.Certificate, error) {
	certificate, err := m.autocert.GetCertificate(hello)
	host := strings.ToLower(hello.ServerName)
	if !slices.Contains(m.hosts, host) || slices.Contains(hello.SupportedProtos, acme.ALPNProto) {
		return certificate, err // Anyone can cause such a failure.
	}
	if err == nil {
		m.failing.Delete(host)
	} else if _, wasLogged := m.failing.LoadOrStore(host, true); !wasLogged {
		m.log.Error("cannot get a TLS certificate; the authority must reach this server on port 443 of the host name, "+
			"with no proxy that ends TLS in between", "host", host, "error", err)
	}
	return certificate, err
}
