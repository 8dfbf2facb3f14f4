package certificates

import (
	"context"
	"crypto/x509"
	"math"
	"time"
)

// maxWatchInterval is long, because each look at a missing certificate asks the authority, which limits failures.
const maxWatchInterval = time.Hour

// Watch gets or loads every certificate, so that no client has to wait for one, and that starts their renewal.
// It then reports on them until ctx ends, because autocert reports neither a renewal nor its failure.
// The port must be open, because the authority connects to it.
func (m *Manager) Watch(ctx context.Context) {
	known := map[*host]*x509.Certificate{}
	for {
		pause := maxWatchInterval
		firstExpiry := int64(math.MaxInt64)
		for _, host := range m.hosts {
			leaf := m.leafOf(host)
			if leaf == nil {
				firstExpiry = 0
				continue
			}
			if !leaf.Equal(known[host]) {
				known[host] = leaf
				m.log.InfoContext(ctx, "the TLS certificate is ready", "host", host.name, "expires", leaf.NotAfter)
			}
			window := renewalWindow(leaf)
			if time.Until(leaf.NotAfter) < window*3/4 {
				m.log.ErrorContext(ctx, "the TLS certificate should have been renewed by now; "+
					"check that this server reaches the authority, and that the authority reaches it on port 443",
					"host", host.name, "expires", leaf.NotAfter)
			}
			pause = min(pause, max(window/8, time.Second))
			firstExpiry = min(firstExpiry, leaf.NotAfter.Unix())
		}
		m.firstExpiry.Store(firstExpiry)
		select {
		case <-ctx.Done():
			return
		case <-m.becameReady:
		case <-time.After(pause):
		}
	}
}

// FirstExpiry returns, in Unix seconds, when the first certificate expires. It returns 0 while one is missing.
func (m *Manager) FirstExpiry() int64 { return m.firstExpiry.Load() }

// leafOf returns the certificate that current clients get, or nil. makeReady logs a failure.
func (m *Manager) leafOf(h *host) *x509.Certificate {
	certificate, err := m.certificateFor(h.currentClient())
	if err != nil {
		return nil
	}
	return certificate.Leaf
}

// renewalWindow is how long before its expiry autocert starts to renew a certificate.
func renewalWindow(leaf *x509.Certificate) time.Duration {
	return min(leaf.NotAfter.Sub(leaf.NotBefore)/3, 30*24*time.Hour)
}
