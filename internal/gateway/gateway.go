// Package gateway is the reverse proxy in front of the operator's API, which is called the upstream.
// It forwards the requests that the guard has admitted. The outcome of a request then decides whether
// its count and its credits are refunded, and what is stored under its idempotency key.
package gateway

import (
	"log/slog"
	"net/url"
	"sync"

	"keyward/internal/apiformat"
	"keyward/internal/platform/config"
	"keyward/models"
)

// Gateway forwards requests to the live upstream and the sandbox upstream.
type Gateway struct {
	format    *apiformat.Format
	log       *slog.Logger
	settings  config.Gateway
	upstreams map[models.Environment]*upstream
	// named holds api_url and public_urls. It is empty unless api_url is set.
	named   []*url.URL
	buffers bufferPool
	running *Running
}

// New needs settings that name an upstream. It reads the values of the upstreams' headers, and upstream_ca.
func New(settings config.Settings, format *apiformat.Format, log *slog.Logger, running *Running) (*Gateway, error) {
	upstreams, err := newUpstreams(settings.OwnAPI, format)
	if err != nil {
		return nil, err
	}
	return &Gateway{
		format:    format,
		log:       log,
		settings:  settings.Gateway,
		upstreams: upstreams,
		named:     namedURLs(settings),
		running:   running,
	}, nil
}

// Target returns the only environment that the gateway serves, or "" if it serves both.
func (g *Gateway) Target() models.Environment {
	if g.upstreams[models.Test] == nil {
		return models.Live
	}
	return ""
}

// Close closes the idle connections of a Gateway that is no longer needed. Its running requests continue.
func (g *Gateway) Close() {
	for _, upstream := range g.upstreams {
		upstream.transport.Close()
	}
}

const bufferSize = 32 << 10

// bufferPool implements httputil.BufferPool.
type bufferPool struct{ pool sync.Pool }

func (b *bufferPool) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *bufferPool) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
