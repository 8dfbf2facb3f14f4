package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"maps"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"sync"
	"time"

	"github.com/labstack/echo/v4"
)

// asBaseline is the argument that makes this program run as a bare server, in a process of its own.
const asBaseline = "baseline"

// baselines are bare servers, which do the least that Go can do for the same requests.
type baselines struct{ plain, secure baselinePair }

// baselinePair is an Echo server and a proxy in front of it. The Echo server is also the gateway's upstream.
// Clients always reach the proxy over plain HTTP.
type baselinePair struct{ echo, proxy *process }

func startBaselines(ctx context.Context, certificateFile string) (b baselines, err error) {
	if err := writeCertificate(certificateFile); err != nil {
		return b, err
	}
	if b.plain, err = startPair(ctx, ""); err != nil {
		return b, err
	}
	if b.secure, err = startPair(ctx, certificateFile); err != nil {
		b.plain.stop()
	}
	return b, err
}

// startPair starts a pair. With a certificate, the Echo server speaks HTTPS.
func startPair(ctx context.Context, certificateFile string) (pair baselinePair, err error) {
	self, err := os.Executable()
	if err != nil {
		return pair, err
	}
	if pair.echo, err = start(exec.CommandContext(ctx, self, asBaseline, certificateFile)); err != nil {
		return pair, err
	}
	if pair.proxy, err = start(exec.CommandContext(ctx, self, asBaseline, certificateFile, pair.echo.url)); err != nil {
		pair.echo.kill()
	}
	return pair, err
}

func (b baselines) stop() {
	b.plain.stop()
	b.secure.stop()
}

func (pair baselinePair) stop() {
	pair.proxy.kill()
	pair.echo.kill()
}

// serveBaseline serves the proxy if there is an upstream, and otherwise the Echo server.
func serveBaseline(certificateFile, upstream string) (err error) {
	var secure *tls.Config
	if certificateFile != "" {
		if secure, err = readCertificate(certificateFile); err != nil {
			return err
		}
	}
	listener, err := listenOnLoopback(context.Background())
	if err != nil {
		return err
	}
	scheme, handler := "http", bareEcho()
	switch {
	case upstream != "":
		target, err := url.Parse(upstream)
		if err != nil {
			return err
		}
		handler = bareProxy(target, secure)
	case secure != nil:
		// This listener does not offer HTTP/2, so the gateway and the bare proxy use the same protocol.
		scheme, listener = "https", tls.NewListener(listener, secure)
	}
	fmt.Printf("running at %s://%s\n", scheme, listener.Addr())
	server := http.Server{Handler: handler, ErrorLog: silent} //nolint:gosec // with timeouts it would not be bare
	return server.Serve(listener)
}

var silent = log.New(io.Discard, "", 0)

func listenOnLoopback(ctx context.Context) (net.Listener, error) {
	return new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
}

// withHeadersPath is where the Echo server adds fixed values for the headers that Keyward sends.
const withHeadersPath = "/with-headers"

var keywardHeaders = http.Header{
	"Cache-Control":          {"no-store"},
	"X-Content-Type-Options": {"nosniff"},
	"X-Request-Id":           {"req_00000000000000000000000000"},
	"X-Rate-Limit-Limit":     {"100000000"},
	"X-Rate-Limit-Remaining": {"99999999"},
	"X-Rate-Limit-Reset":     {"1800000000"},
	"X-RateLimit-Limit":      {"100000000"},
	"X-RateLimit-Remaining":  {"99999999"},
	"X-RateLimit-Reset":      {"1800000000"},
}

func bareEcho() http.Handler {
	type answer struct {
		Message     string `json:"message"`
		Environment string `json:"environment"`
	}
	respond := func(c echo.Context) error { return c.JSON(http.StatusOK, answer{"Token is valid", "production"}) }
	router := echo.New()
	router.Any("/*", respond)
	router.GET(withHeadersPath, func(c echo.Context) error {
		maps.Copy(c.Response().Header(), keywardHeaders)
		return respond(c)
	})
	return router
}

func bareProxy(upstream *url.URL, secure *tls.Config) http.Handler {
	return &httputil.ReverseProxy{
		Rewrite: func(request *httputil.ProxyRequest) { request.SetURL(upstream) },
		Transport: &http.Transport{
			MaxIdleConnsPerHost: 1024,
			IdleConnTimeout:     time.Minute,
			DisableCompression:  true,
			TLSClientConfig:     secure,
		},
		BufferPool: &buffers{sync.Pool{New: func() any { return new(buffer) }}},
		ErrorLog:   silent,
	}
}

type (
	buffer  [32 << 10]byte
	buffers struct{ pool sync.Pool }
)

func (b *buffers) Get() []byte     { return b.pool.Get().(*buffer)[:] }
func (b *buffers) Put(used []byte) { b.pool.Put((*buffer)(used)) }
