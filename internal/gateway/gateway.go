// Package gateway is the reverse proxy in front of the operator's API, which is called the upstream.
// It forwards the requests that the guard has admitted. The outcome of a request then decides whether
// its count and its credits are refunded, and what is stored under its idempotency key.
package gateway

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"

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
	named []*url.URL
	// pools reuse connections. They send the requests that have no idempotency key.
	pools map[models.Environment]*pool
	// unpooled opens a new connection for each request that has an idempotency key. If the upstream
	// has just closed a reused connection, nobody can tell whether the request arrived. Go would
	// also send such a request again by itself.
	unpooled *http.Transport
	buffers  bufferPool
	running  *Running
}

// New needs settings that name an upstream. It reads the values of the upstreams' headers, and upstream_ca.
func New(settings config.Settings, format *apiformat.Format, log *slog.Logger, running *Running) (*Gateway, error) {
	upstreams, err := newUpstreams(settings.OwnAPI, format)
	if err != nil {
		return nil, err
	}
	transport := newTransport(settings.Gateway)
	transport.TLSClientConfig, err = settings.Gateway.UpstreamTLS()
	if err != nil {
		return nil, err
	}
	unpooled := transport.Clone()
	unpooled.DisableKeepAlives = true
	const idleTimeout = 4 * time.Second
	return &Gateway{
		format:    format,
		log:       log,
		settings:  settings.Gateway,
		upstreams: upstreams,
		named:     namedURLs(settings),
		pools: map[models.Environment]*pool{
			models.Live: newPool(transport, idleTimeout),
			models.Test: newPool(transport, idleTimeout),
		},
		unpooled: unpooled,
		running:  running,
	}, nil
}

// newTransport sets no Proxy, so that HTTP_PROXY cannot send customers' requests elsewhere.
func newTransport(settings config.Gateway) *http.Transport {
	dialer := &net.Dialer{Timeout: time.Duration(settings.ConnectTimeout)}
	return &http.Transport{
		DialContext:            dialer.DialContext,
		TLSHandshakeTimeout:    time.Duration(settings.ConnectTimeout),
		ResponseHeaderTimeout:  time.Duration(settings.ResponseTimeout),
		ExpectContinueTimeout:  time.Second,
		MaxIdleConnsPerHost:    maxIdleConnections,
		MaxResponseHeaderBytes: 1 << 20,
		DisableCompression:     true,
	}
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
	for _, pool := range g.pools {
		pool.close()
	}
}

func (g *Gateway) logFailure(ctx context.Context, what, requestID string, err error) {
	if err != nil {
		g.log.ErrorContext(ctx, "the gateway failed", "to", what, "request_id", requestID, "error", err)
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
