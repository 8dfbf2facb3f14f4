package gateway

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"
)

const maxIdle, longestIdle = 1024, time.Minute

// connection is one of readTransport's.
type connection struct {
	net.Conn
	host   string
	reader *bufio.Reader
	writer *bufio.Writer
	// allowance is under reader, and bounds a response's headers.
	allowance io.LimitedReader
	idleSince time.Time
}

func dial(ctx context.Context, transport *http.Transport, upstream *url.URL) (*connection, error) {
	socket, err := transport.DialContext(ctx, "tcp", net.JoinHostPort(upstream.Hostname(), cmp.Or(upstream.Port(), "80")))
	if err != nil {
		return nil, err
	}
	c := &connection{Conn: socket, host: upstream.Host, writer: bufio.NewWriter(socket), allowance: io.LimitedReader{R: socket}}
	c.reader = bufio.NewReader(&c.allowance)
	return c, nil
}

func (c *connection) close() { _ = c.Close() } // nothing is left to send

// idleConnections has each host's, oldest first.
type idleConnections struct {
	mu     sync.Mutex
	byHost map[string][]*connection
}

// take returns nil if there is none. It drops one on which anything has come since its last
// answer: an end, or bytes that would be taken for the answer to someone else's request.
func (idle *idleConnections) take(host string) *connection {
	for {
		c := idle.takeNewest(host)
		if c == nil || (time.Since(c.idleSince) < longestIdle && c.reader.Buffered() == 0 && isSilent(c.Conn)) {
			return c
		}
		c.close()
	}
}

func (idle *idleConnections) takeNewest(host string) (newest *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if kept := idle.byHost[host]; len(kept) > 0 {
		newest, idle.byHost[host] = kept[len(kept)-1], kept[:len(kept)-1]
	}
	return newest
}

func (idle *idleConnections) put(c *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	c.idleSince = time.Now()
	kept := idle.byHost[c.host]
	kept = append(kept, c)
	for len(kept) > maxIdle || c.idleSince.Sub(kept[0].idleSince) > longestIdle {
		kept[0].close()
		kept = kept[1:]
	}
	idle.byHost[c.host] = kept
}

func (idle *idleConnections) closeAll() {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	for _, kept := range idle.byHost {
		for _, c := range kept {
			c.close()
		}
	}
	clear(idle.byHost)
}
