// Package certificates gets and renews TLS certificates from an ACME authority, such as Let's Encrypt.
//
// It proves control of a host name with the TLS-ALPN-01 challenge, so it needs no port but the one that serves HTTPS.
package certificates

import (
	"crypto/tls"
	"log/slog"
	"slices"
	"strings"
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
	hosts    []*host
	turns    turns
	log      *slog.Logger
	// becameReady wakes Watch. It has room for one signal from each host.
	becameReady chan struct{}
	// firstExpiry is in Unix seconds.
	firstExpiry atomic.Int64
}

// New returns a Manager for settings that have acme_email. It contacts nobody yet.
func New(settings config.Settings, db *database.DB, box serversecret.Box, log *slog.Logger) *Manager {
	directory, names := settings.ACMEDirectory.OrDefault(), settings.PublicHosts()
	var hosts []*host
	for _, name := range names {
		hosts = append(hosts, &host{name: name})
	}
	return &Manager{
		hosts:       hosts,
		turns:       turns{db},
		log:         log,
		becameReady: make(chan struct{}, len(hosts)),
		autocert: &autocert.Manager{
			Prompt:     autocert.AcceptTOS,
			Email:      settings.ACMEEmail,
			Client:     &acme.Client{DirectoryURL: directory, UserAgent: "keyward"},
			HostPolicy: autocert.HostWhitelist(names...),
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
	isChallenge := slices.Equal(hello.SupportedProtos, []string{acme.ALPNProto})
	i := slices.IndexFunc(m.hosts, func(h *host) bool { return strings.EqualFold(h.name, hello.ServerName) })
	if i >= 0 && !isChallenge {
		if err := m.makeReady(m.hosts[i]); err != nil {
			return nil, err
		}
	}
	return m.autocert.GetCertificate(hello) // Anyone can cause a failure here, so none is logged.
}
