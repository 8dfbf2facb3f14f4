package gateway

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"time"
)

// readTransport sends the commonest request, a read with no body over plain HTTP, on its caller's own goroutine.
// http.Transport hands each request to two more, which costs more than all of Keyward's checks.
// net/http still writes and parses every message, and has all other requests.
type readTransport struct {
	others *http.Transport
	idle   idleConnections
}

func (t *readTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	isRead := request.Method == http.MethodGet || request.Method == http.MethodHead
	if !canPeek || !isRead || request.Body != nil || request.URL.Scheme != "http" || request.Header["Upgrade"] != nil {
		return t.others.RoundTrip(request)
	}
	if used := t.idle.take(request.URL.Host); used != nil {
		// The upstream may have closed it just now, and a read is safe to send again.
		if response, began, err := t.exchange(used, request); began || errors.Is(err, os.ErrDeadlineExceeded) || request.Context().Err() != nil {
			return response, err
		}
	}
	fresh, err := dial(request.Context(), t.others, request.URL)
	if err != nil {
		return nil, err
	}
	response, _, err := t.exchange(fresh, request)
	return response, err
}

// exchange also reports whether any of an answer came.
func (t *readTransport) exchange(c *connection, request *http.Request) (response *http.Response, began bool, err error) {
	body := &lentBody{connection: c, idle: &t.idle, unwatch: context.AfterFunc(request.Context(), c.close)}
	c.allowance.N = t.others.MaxResponseHeaderBytes
	err = errors.Join(c.SetDeadline(time.Now().Add(t.others.ResponseHeaderTimeout)), request.Write(c.writer), c.writer.Flush())
	if err == nil {
		_, err = c.reader.Peek(1)
	}
	if began = err == nil; began {
		response, err = readFinalResponse(c.reader, request)
	}
	if err == nil {
		c.allowance.N, err = math.MaxInt64, c.SetDeadline(time.Time{})
	}
	if err != nil {
		body.release(false)
		return nil, began, err
	}
	body.source, body.reusable, response.Body = response.Body, !response.Close, body
	return response, true, nil
}

var errUnaskedSwitch = errors.New("the upstream switched protocols unasked")

// readFinalResponse hands informational ones, such as 103, to the proxy.
func readFinalResponse(reader *bufio.Reader, request *http.Request) (*http.Response, error) {
	for {
		response, err := http.ReadResponse(reader, request)
		switch {
		case err != nil || response.StatusCode >= http.StatusOK:
			return response, err
		case response.StatusCode == http.StatusSwitchingProtocols:
			return nil, errUnaskedSwitch
		}
		if trace := httptrace.ContextClientTrace(request.Context()); trace != nil && trace.Got1xxResponse != nil {
			if err := trace.Got1xxResponse(response.StatusCode, textproto.MIMEHeader(response.Header)); err != nil {
				return nil, err
			}
		}
	}
}

// lentBody holds its connection until it has been read to its end, or closed.
type lentBody struct {
	source     io.Reader
	connection *connection
	idle       *idleConnections
	reusable   bool
	unwatch    func() bool
	// ended is what Read answers once the connection may be another request's.
	ended error
}

func (b *lentBody) Read(buffer []byte) (count int, err error) {
	if b.ended != nil {
		return 0, b.ended
	}
	if count, b.ended = b.source.Read(buffer); b.ended != nil {
		b.release(b.ended == io.EOF && b.reusable) //nolint:errorlint // a wrapped EOF is a body that was cut short
	}
	return count, b.ended
}

func (b *lentBody) Close() error {
	if b.ended == nil {
		b.ended = http.ErrBodyReadAfterClose
		b.release(false)
	}
	return nil
}

func (b *lentBody) release(reuse bool) {
	if b.unwatch() && reuse {
		b.idle.put(b.connection)
	} else {
		b.connection.close()
	}
}
