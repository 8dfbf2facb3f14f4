package gateway

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"os"
	"time"
)

// fastTransport sends the most common request, a GET or HEAD with no body over plain HTTP, on the caller's
// goroutine. http.Transport passes each request to two more goroutines, which costs more than all of
// Keyward's checks. net/http still writes and parses every message. All other requests go to fallback.
type fastTransport struct {
	fallback *http.Transport
	idle     idleConnections
}

// newFastTransport returns a transport for one upstream. With an idleTimeout of 0, it reuses no connection.
func newFastTransport(template *http.Transport, idleTimeout time.Duration) *fastTransport {
	fallback := template.Clone()
	fallback.IdleConnTimeout = idleTimeout
	fallback.DisableKeepAlives = idleTimeout == 0
	return &fastTransport{fallback: fallback, idle: idleConnections{timeout: idleTimeout}}
}

func (t *fastTransport) close() {
	t.fallback.CloseIdleConnections()
	t.idle.close()
}

func canSendDirectly(request *http.Request) bool {
	isRead := request.Method == http.MethodGet || request.Method == http.MethodHead
	isPlain := request.URL.Scheme == "http" && request.Header["Upgrade"] == nil
	return canPeek && isRead && isPlain && request.Body == nil
}

func (t *fastTransport) RoundTrip(request *http.Request) (*http.Response, error) {
	if !canSendDirectly(request) {
		return t.fallback.RoundTrip(request)
	}
	if reused := t.idle.take(); reused != nil {
		response, began, err := t.exchange(reused, request)
		// The upstream may have just closed the connection. A GET or HEAD is safe to send again.
		shouldRetry := !began && !errors.Is(err, os.ErrDeadlineExceeded) && request.Context().Err() == nil
		if !shouldRetry {
			return response, err
		}
	}
	fresh, err := dial(request.Context(), t.fallback, request.URL)
	if err != nil {
		return nil, err
	}
	response, _, err := t.exchange(fresh, request)
	return response, err
}

// exchange sends a request on c and reads the response's headers. began is whether any byte of a response arrived.
func (t *fastTransport) exchange(
	c *connection, request *http.Request,
) (response *http.Response, began bool, err error) {
	body := &pooledBody{
		connection: c,
		idle:       &t.idle,
		unwatch:    context.AfterFunc(request.Context(), c.close),
	}
	c.headerLimit.N = t.fallback.MaxResponseHeaderBytes
	if err := c.sendAndWait(request, t.fallback.ResponseHeaderTimeout); err != nil {
		body.release(false)
		return nil, false, err
	}
	response, err = readFinalResponse(c.reader, request)
	if err == nil {
		err = c.removeLimits()
	}
	if err != nil {
		body.release(false)
		return nil, true, err
	}
	body.source = response.Body
	body.reusable = !response.Close
	response.Body = body
	return response, true, nil
}

var errUnexpectedUpgrade = errors.New("the upstream switched protocols unasked")

// readFinalResponse returns the first response that is not informational.
// It passes informational responses, such as 103, to the proxy.
func readFinalResponse(reader *bufio.Reader, request *http.Request) (*http.Response, error) {
	for {
		response, err := http.ReadResponse(reader, request)
		if err != nil {
			return nil, err
		}
		if response.StatusCode >= http.StatusOK {
			return response, nil
		}
		if response.StatusCode == http.StatusSwitchingProtocols {
			return nil, errUnexpectedUpgrade
		}
		trace := httptrace.ContextClientTrace(request.Context())
		if trace == nil || trace.Got1xxResponse == nil {
			continue
		}
		if err := trace.Got1xxResponse(response.StatusCode, textproto.MIMEHeader(response.Header)); err != nil {
			return nil, err
		}
	}
}

// pooledBody is a response body that holds its connection until the body is read to the end or closed.
type pooledBody struct {
	source     io.Reader
	connection *connection
	idle       *idleConnections
	reusable   bool
	// unwatch stops the request's context from closing the connection. It returns false if it is too late.
	unwatch func() bool
	// ended is what Read returns after the connection is released, when another request may be using it.
	ended error
}

func (b *pooledBody) Read(buffer []byte) (count int, err error) {
	if b.ended != nil {
		return 0, b.ended
	}
	count, b.ended = b.source.Read(buffer)
	if b.ended != nil {
		complete := b.ended == io.EOF //nolint:errorlint // A wrapped EOF means that the body was cut short.
		b.release(complete && b.reusable)
	}
	return count, b.ended
}

func (b *pooledBody) Close() error {
	if b.ended == nil {
		b.ended = http.ErrBodyReadAfterClose
		b.release(false)
	}
	return nil
}

func (b *pooledBody) release(reuse bool) {
	if b.unwatch() && reuse {
		b.idle.put(b.connection)
	} else {
		b.connection.close()
	}
}
