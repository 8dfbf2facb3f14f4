package testenv

import (
	"context"
	"net"
	"net/url"
	"sync"
	"testing"
)

// Link stands between a program and a server that the test started, so that the test can cut, freeze or redirect it.
type Link struct {
	// URL is the server's URL with the link's address in it.
	URL string

	mu     sync.Mutex
	target string
	up     context.Context //nolint:containedctx // ends with each outage, and every connection with it
	cut    context.CancelFunc
	// flowing is closed unless the link is frozen.
	flowing chan struct{}
	frozen  bool
}

// NewLink returns a link to the server at serverURL.
func NewLink(tb testing.TB, serverURL string) *Link {
	tb.Helper()
	server, err := url.Parse(serverURL)
	must(tb, err)
	listener, err := new(net.ListenConfig).Listen(tb.Context(), "tcp", "127.0.0.1:0")
	must(tb, err)
	link := &Link{target: server.Host, flowing: make(chan struct{}), frozen: true}
	server.Host = listener.Addr().String()
	link.URL = server.String()
	link.Restore()
	tb.Cleanup(func() {
		_ = listener.Close()
		link.Cut()
	})
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go link.relay(client)
		}
	}()
	return link
}

func (l *Link) relay(client net.Conn) {
	l.mu.Lock()
	ctx, hangUp := context.WithCancel(l.up)
	target := l.target
	l.mu.Unlock()
	defer hangUp()
	context.AfterFunc(ctx, func() { _ = client.Close() })
	server, err := new(net.Dialer).DialContext(ctx, "tcp", target)
	if err != nil {
		return
	}
	context.AfterFunc(ctx, func() { _ = server.Close() })
	go func() {
		l.forward(ctx, client, server)
		hangUp()
	}()
	l.forward(ctx, server, client)
}

// forward copies until a connection ends. A frozen link holds back the data, and also the news of the end.
func (l *Link) forward(ctx context.Context, from, to net.Conn) {
	buffer := make([]byte, 32<<10)
	for {
		size, readErr := from.Read(buffer)
		l.mu.Lock()
		flowing := l.flowing
		l.mu.Unlock()
		select {
		case <-flowing:
		case <-ctx.Done():
			return
		}
		if _, err := to.Write(buffer[:size]); err != nil || readErr != nil {
			return
		}
	}
}

// Cut closes every connection, and every new one until Restore.
func (l *Link) Cut() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut()
}

// Freeze stops forwarding until Restore, and closes nothing. Both ends see only silence, as when packets are dropped.
func (l *Link) Freeze() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if !l.frozen {
		l.frozen = true
		l.flowing = make(chan struct{})
	}
}

// Restore ends a cut or a freeze. What a freeze held back is delivered late.
func (l *Link) Restore() {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.up == nil || l.up.Err() != nil {
		l.up, l.cut = context.WithCancel(context.Background())
	}
	if l.frozen {
		l.frozen = false
		close(l.flowing)
	}
}

// Redirect sends new connections to another address, as a changed DNS record does. Open connections stay as they are.
func (l *Link) Redirect(address string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.target = address
}
