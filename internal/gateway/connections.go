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

const maxIdleConnections = 1024

// connection is a connection from fastTransport to an upstream.
type connection struct {
	net.Conn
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
	return c.reader.Buffered() == 0 && isOpenAndIdle(c.Conn)
}

// close ignores the error, because nothing is left to send.
func (c *connection) close() { _ = c.Close() }

// idleConnections holds the idle connections to one upstream, and closes each after the timeout.
type idleConnections struct {
	timeout time.Duration

	mu sync.Mutex
	// kept is ordered from oldest to newest.
	kept []*connection
	// timerSet is whether closeExpired is going to run. One timer serves all connections.
	timerSet bool
	closed   bool
}

// take returns a reusable connection, or nil. It closes the unusable connections that it finds.
func (idle *idleConnections) take() *connection {
	for {
		c := idle.takeNewest()
		if c == nil || c.isReusable() {
			return c
		}
		c.close()
	}
}

func (idle *idleConnections) takeNewest() (newest *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if count := len(idle.kept); count > 0 {
		newest = idle.kept[count-1]
		idle.kept = idle.kept[:count-1]
	}
	return newest
}

func (idle *idleConnections) put(c *connection) {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	if idle.closed || idle.timeout == 0 || len(idle.kept) == maxIdleConnections {
		c.close()
		return
	}
	c.idleSince = time.Now()
	idle.kept = append(idle.kept, c)
	if !idle.timerSet {
		idle.timerSet = true
		time.AfterFunc(idle.timeout, idle.closeExpired)
	}
}

func (idle *idleConnections) closeExpired() {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	for len(idle.kept) > 0 {
		oldest := idle.kept[0]
		if left := idle.timeout - time.Since(oldest.idleSince); left > 0 {
			time.AfterFunc(left, idle.closeExpired)
			return
		}
		oldest.close()
		idle.kept = idle.kept[1:]
	}
	idle.timerSet = false
}

// close closes the idle connections, and those that become idle later.
func (idle *idleConnections) close() {
	idle.mu.Lock()
	defer idle.mu.Unlock()
	for _, c := range idle.kept {
		c.close()
	}
	idle.kept = nil
	idle.closed = true
}
