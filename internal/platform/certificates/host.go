package certificates

import (
	"context"
	"crypto/tls"
	"sync"
	"sync/atomic"
	"time"
)

// retryAfter is as long as autocert remembers a failed order.
const retryAfter = time.Minute

// host is a public host name, and what this node knows of its first certificate. autocert renews that by itself.
type host struct {
	name    string
	isReady atomic.Bool

	// mu is held while the certificate is loaded or ordered.
	mu       sync.Mutex
	failure  error
	failedAt time.Time
}

// currentClient is the handshake of a client that takes an ECDSA certificate, as all current ones do.
func (h *host) currentClient() *tls.ClientHelloInfo {
	return &tls.ClientHelloInfo{ServerName: h.name, CipherSuites: []uint16{tls.TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256}}
}

// makeReady loads or orders the host's certificate, unless this node has it. It logs the first failure.
func (m *Manager) makeReady(h *host) error {
	if h.isReady.Load() {
		return nil
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.isReady.Load() {
		return nil
	}
	if h.failure != nil && time.Since(h.failedAt) < retryAfter {
		return h.failure
	}
	// A database that cannot be written may still have the certificate, so this goes on without a turn.
	if endTurn, err := m.turns.await(context.Background(), h.name); err == nil {
		defer endTurn()
	}
	if _, err := m.autocert.GetCertificate(h.currentClient()); err != nil {
		if h.failure == nil {
			m.log.Error("cannot get a TLS certificate; the authority must reach this server on port 443 of the "+
				"host name, with no proxy that ends TLS in between", "host", h.name, "error", err)
		}
		h.failure, h.failedAt = err, time.Now()
		return err
	}
	h.isReady.Store(true)
	m.becameReady <- struct{}{}
	return nil
}
