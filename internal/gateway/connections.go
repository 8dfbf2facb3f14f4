package gateway

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"math"
	"net"
	"net/http"
	"net/url"
	"sync"
	"time"
)

const (
	maxIdleConnections = 1024
	maxIdleTime        = time.Minute
)

// connection is a connection from fastTransport to an upstream.
type connection struct {
	net.Conn
	host   string
	reader *bufio.Reader
	writer *bufio.Writer
	// headerLimit is the source of reader. It limits the size of a response's headers.
	headerLimit io.LimitedReader
	idleSince   time.Time
}

func dial(ctx context.Context, transport *http.Transport, upstream *url.URL) (*connection, error) {
	address := net.JoinHostPort(upstream.Hostname(), cmp.Or(upstream.Port(), "80"))
	socket, err := transport.DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	c := &connection{
		Conn:        socket,
		host:        upstream.Host,
		writer:      bufio.NewWriter(socket),
		headerLimit: io.LimitedReader{R: socket},
	}
	c.reader = bufio.NewReader(&c.headerLimit)
	return c, nil
}

// sendAndWait writes a request, and waits for the first byte of the response.
func (c *connection) sendAndWait(request *http.Request, timeout time.Duration) error {
	if err := c.SetDeadline(time.Now().Add(timeout)); err != nil {
		return err
	}
	if err := request.Write(c.writer); err != nil {
		return err
	}
	if err := c.writer.Flush(); err != nil {
		return err
	}
	_, err := c.reader.Peek(1)
	return err
}

// removeLimits removes the size limit and the deadline, which apply only to a response's headers.
func (c *connection) removeLimits() error {
	c.headerLimit.N = math.MaxInt64
	return c.SetDeadline(time.Time{})
}

// isReusable is false if anything has arrived since the last response. That is either the end of the
// connection, or bytes that would be mistaken for the response to another caller's request.
func (c *connection) isReusable() bool {
	return time.Since(c.idleSince) < maxIdleTime && c.reader.Buffered() == 0 && isOpenAndIdle(c.Conn)
}

// close ignores the error, because nothing is left to send.
func (c *connection) close() { _ = c.Close() }

// idleConnections holds the idle connections of each host, oldest first.
type idleConnections struct {
	mu     sync.Mutex
	byHost map[string][]*connection
}

// take returns a reusable connection to host, or nil. It closes the unusable connections that it finds.
func (idle *idleConnections) take(host string) *connection {
	for {
		c := idle.takeNewest(host)
		if c == nil || c.isReusable() {
			return c
		}
		c.close()
	}
}

func (idle *idleConnections) takeNewest(host string) (newest *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if kept := idle.byHost[host]; len(kept) > 0 {
		newest = kept[len(kept)-1]
		idle.byHost[host] = kept[:len(kept)-1]
	}
	return newest
}

func (idle *idleConnections) put(c *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	c.idleSince = time.Now()
	kept := idle.byHost[c.host]
	kept = append(kept, c)
	for len(kept) > maxIdleConnections || c.idleSince.Sub(kept[0].idleSince) > maxIdleTime {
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
