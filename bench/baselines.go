package main

import (
	"context"
	"fmt"
	"io"
	"log"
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

// baselines are two bare servers, which do the least that Go can do for the same requests.
// The Echo server is also the upstream of the bare proxy and of the gateway.
type baselines struct{ echo, proxy *process }

func startBaselines(ctx context.Context) (b baselines, err error) {
	self, err := os.Executable()
	if err != nil {
		return b, err
	}
	if b.echo, err = start(exec.CommandContext(ctx, self, asBaseline)); err != nil {
		return b, err
	}
	if b.proxy, err = start(exec.CommandContext(ctx, self, asBaseline, b.echo.url)); err != nil {
		b.echo.kill()
	}
	return b, err
}

func (b baselines) stop() {
	b.proxy.kill()
	b.echo.kill()
}

func serveBaseline(upstream string) error {
	handler := bareEcho()
	if upstream != "" {
		target, err := url.Parse(upstream)
		if err != nil {
			return err
		}
		handler = bareProxy(target)
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	fmt.Printf("running at http://%s\n", listener.Addr())
	return http.Serve(listener, handler) //nolint:gosec // with timeouts it would not be bare
}

func bareEcho() http.Handler {
	type answer struct {
		Message     string `json:"message"`
		Environment string `json:"environment"`
	}
	router := echo.New()
	router.Any("/*", func(c echo.Context) error {
		return c.JSON(http.StatusOK, answer{"Token is valid", "production"})
	})
	return router
}

func bareProxy(upstream *url.URL) http.Handler {
	return &httputil.ReverseProxy{
		Rewrite:    func(request *httputil.ProxyRequest) { request.SetURL(upstream) },
		Transport:  &http.Transport{MaxIdleConnsPerHost: 1024, IdleConnTimeout: time.Minute, DisableCompression: true},
		BufferPool: &buffers{sync.Pool{New: func() any { return new(buffer) }}},
		ErrorLog:   log.New(io.Discard, "", 0),
	}
}

type (
	buffer  [32 << 10]byte
	buffers struct{ pool sync.Pool }
)

func (b *buffers) Get() []byte     { return b.pool.Get().(*buffer)[:] }
func (b *buffers) Put(used []byte) { b.pool.Put((*buffer)(used)) }
