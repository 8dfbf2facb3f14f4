// Package gateway sends admitted requests on to the operator's API, and settles
// their count, their credits and their idempotency key by what comes of them.
package gateway

import (
	"context"
	"log/slog"
	"net"
	"net/http"
	"net/url"
	"sync"
	"sync/atomic"
	"time"

	"keyward/internal/apiformat"
	"keyward/internal/platform/config"
	"keyward/models"
)

// Gateway is the way to the upstreams.
type Gateway struct {
	format    *apiformat.Format
	log       *slog.Logger
	settings  config.Gateway
	upstreams map[models.Environment]*url.URL
	pooled    *readTransport
	// fresh is for requests with an idempotency key. On a kept connection that the upstream has just
	// closed, one that never arrived looks like one that may have; and Go would send it again by itself.
	fresh    *http.Transport
	buffers  buffers
	stopping atomic.Bool
	cutOff   chan struct{}
}

// New returns nil if the settings name no upstream.
func New(settings config.OwnAPI, format *apiformat.Format, log *slog.Logger) *Gateway {
	if settings.Upstream == "" {
		return nil
	}
	g := &Gateway{format: format, log: log, settings: settings.Gateway, upstreams: map[models.Environment]*url.URL{}, cutOff: make(chan struct{})}
	for environment, address := range map[models.Environment]config.BaseURL{models.Live: settings.Upstream, models.Test: settings.SandboxUpstream} {
		if parsed, err := url.Parse(string(address)); address != "" && err == nil { // the settings have ruled an error out
			g.upstreams[environment] = parsed
		}
	}
	// It has no Proxy, so that HTTP_PROXY cannot send customers' requests elsewhere.
	transport := &http.Transport{
		DialContext:            (&net.Dialer{Timeout: time.Duration(g.settings.ConnectTimeout)}).DialContext,
		TLSHandshakeTimeout:    time.Duration(g.settings.ConnectTimeout),
		ResponseHeaderTimeout:  time.Duration(g.settings.ResponseTimeout),
		ExpectContinueTimeout:  time.Second,
		MaxIdleConnsPerHost:    maxIdle,
		IdleConnTimeout:        longestIdle,
		MaxResponseHeaderBytes: 1 << 20,
		DisableCompression:     true,
	}
	g.pooled = &readTransport{others: transport, idle: idleConnections{byHost: map[string][]*connection{}}}
	g.fresh = transport.Clone()
	g.fresh.DisableKeepAlives = true
	return g
}

// Target returns the only environment that the gateway serves, or "" if it serves both.
func (g *Gateway) Target() models.Environment {
	if g.upstreams[models.Test] == nil {
		return models.Live
	}
	return ""
}

// Stop ends the streams that would keep a server from stopping. Other requests go on.
func (g *Gateway) Stop() {
	g.stopping.Store(true)
	g.pooled.others.CloseIdleConnections()
	g.pooled.idle.closeAll()
}

// Abort ends the requests that have outlived their clients. Call it once.
func (g *Gateway) Abort() { close(g.cutOff) }

func (g *Gateway) logFailure(ctx context.Context, what, requestID string, err error) {
	if err != nil {
		g.log.ErrorContext(ctx, "the gateway failed", "to", what, "request_id", requestID, "error", err)
	}
}

const bufferSize = 32 << 10

// buffers implements httputil.BufferPool.
type buffers struct{ pool sync.Pool }

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
