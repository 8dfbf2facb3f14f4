package transport

import (
	"bufio"
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"net/http"
	"os"
	"sync/atomic"
	"syscall"
	"time"
)

// dialer opens connections to the upstream.
type dialer struct {
	address string
	timeout time.Duration
	// tls is nil for plain HTTP.
	tls *tls.Config
}

func newDialer(options Options) dialer {
	d := dialer{timeout: options.ConnectTimeout}
	defaultPort := "80"
	if options.URL.Scheme == "https" {
		defaultPort = "443"
		d.tls = cmp.Or(options.TLS, &tls.Config{}).Clone()
		d.tls.ServerName = options.URL.Hostname()
	}
	d.address = net.JoinHostPort(options.URL.Hostname(), cmp.Or(options.URL.Port(), defaultPort))
	return d
}

func (d dialer) dial(ctx context.Context) (*connection, error) {
	opened, err := (&net.Dialer{Timeout: d.timeout}).DialContext(ctx, "tcp", d.address)
	if err != nil {
		return nil, err
	}
	c := &connection{socket: &socket{Conn: opened}}
	c.stream = c.socket
	c.socket.raw, err = opened.(*net.TCPConn).SyscallConn()
	if err == nil && d.tls != nil {
		ctx, cancel := context.WithTimeout(ctx, d.timeout)
		defer cancel()
		secure := tls.Client(c.socket, d.tls)
		c.stream = secure
		err = secure.HandshakeContext(ctx)
	}
	if err != nil {
		c.close()
		return nil, err
	}
	c.headerLimit.R = c.stream
	c.reader = bufio.NewReader(&c.headerLimit)
	c.writer = bufio.NewWriter(bodyWriter{c.stream})
	return c, nil
}

// connection is a connection to the upstream.
type connection struct {
	socket *socket
	// stream is the socket, or the TLS connection over it.
	stream interface {
		io.ReadWriter
		CloseWrite() error
	}
	reader *bufio.Reader
	writer *bufio.Writer
	// headerLimit is the source of reader. It limits the size of a response's headers.
	headerLimit io.LimitedReader
	idleSince   time.Time
}

func (c *connection) write(request *http.Request) error {
	if err := request.Write(c.writer); err != nil {
		return err
	}
	return c.writer.Flush()
}

// isReusable is false if anything has arrived since the last response. That is either the end of the
// connection, or bytes that would be mistaken for the response to another caller's request.
// It reads through the TLS layer, which may hold such bytes, and which consumes harmless records itself.
func (c *connection) isReusable() bool {
	c.socket.probing = true
	_, err := c.reader.Peek(1)
	c.socket.probing = false
	return errors.Is(err, os.ErrDeadlineExceeded)
}

// close ignores the error, because nothing is left to send.
// It closes the socket and not the TLS layer, which would wait to say goodbye to an upstream that may be stuck.
func (c *connection) close() { _ = c.socket.Close() }

// socket is a TCP connection that counts what it has written, and that can read without waiting.
type socket struct {
	net.Conn
	raw     syscall.RawConn
	written atomic.Int64
	// probing makes Read fail with a timeout if nothing has arrived. A TLS connection survives a timeout of a read.
	probing bool
}

func (s *socket) Read(buffer []byte) (int, error) {
	if s.probing {
		return s.readArrived(buffer)
	}
	return s.Conn.Read(buffer)
}

func (s *socket) Write(data []byte) (int, error) {
	count, err := s.Conn.Write(data)
	s.written.Add(int64(count))
	return count, err
}

func (s *socket) CloseWrite() error { return s.Conn.(*net.TCPConn).CloseWrite() }

// bodyWriter lets a bufio.Writer pass a streamed body on as it arrives, instead of waiting for a full buffer.
type bodyWriter struct{ stream io.Writer }

func (w bodyWriter) Write(data []byte) (int, error) { return w.stream.Write(data) }

func (w bodyWriter) ReadFrom(body io.Reader) (int64, error) { return io.Copy(w.stream, body) }
