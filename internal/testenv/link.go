package testenv

import (
	"context"
	"io"
	"net"
	"net/url"
	"sync"
	"testing"
)

// Link stands between a program and a server that the test started, so that the test can cut it.
type Link struct {
	// URL is the server's URL with the link's address in it.
	URL string

	mu  sync.Mutex
	up  context.Context //nolint:containedctx // ends with each outage, and every connection with it
	cut context.CancelFunc
}

// NewLink returns a link to the server at serverURL.
func NewLink(tb testing.TB, serverURL string) *Link {
	tb.Helper()
	server, err := url.Parse(serverURL)
	if err != nil {
		tb.Fatal(err)
	}
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	target := server.Host
	server.Host = listener.Addr().String()
	link := &Link{URL: server.String()}
	link.Restore()
	tb.Cleanup(func() {
		_ = listener.Close()
		link.Cut()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go link.relay(client, target)
		}
	}()
	return link
}

func (l *Link) relay(client net.Conn, target string) {
	l.mu.Lock()
	ctx, hangUp := context.WithCancel(l.up)
	l.mu.Unlock()
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = client.Close() })
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	go func() {
		_, _ = io.Copy(server, client)
		hangUp()
	}()
	_, _ = io.Copy(client, server)
}

// Cut closes every connection, and every new one until Restore.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut()
}

// Restore lets connections through again.
func (l *Link) Restore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.up, l.cut = context.WithCancel(context.Background())
}
