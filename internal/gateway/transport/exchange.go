package transport

import (
	"bufio"
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"net/http/httptrace"
	"net/textproto"
	"time"
)

const maxResponseHeaderBytes = 1 << 20

// exchange is one request and its response on one connection. It is also the response's body,
// and holds the connection until that body is read to the end or closed.
type exchange struct {
	transport  *Transport
	connection *connection
	// unwatch stops the request's context from closing the connection. It returns false if it is too late.
	unwatch func() bool
	// upload is nil unless the request's body is streamed.
	upload *upload
	// responseBegan is whether any byte of a response has arrived.
	responseBegan bool

	body     io.Reader
	reusable bool
	// ended is what Read returns after the connection is released, when another request may be using it.
	ended error
}

func (e *exchange) run(request outgoingRequest) (*http.Response, error) {
	c := e.connection
	e.unwatch = context.AfterFunc(request.Context(), c.close)
	response, err := e.send(request)
	if err != nil {
		e.release(false)
		return nil, err
	}
	if timeout, ok := keepAliveTimeout(response.Header); ok {
		// The upstream's clock started earlier than Keyward's, and the next request needs time to arrive.
		e.transport.idle.shortenTimeout(max(timeout-time.Second, timeout/2))
	}
	if response.StatusCode == http.StatusSwitchingProtocols {
		response.Body = switchedConnection{c}
		return response, nil
	}
	e.body = response.Body
	e.reusable = e.reusable && !response.Close && !request.Close
	response.Body = e
	return response, nil
}

// send writes the request, and reads the headers of the final response.
func (e *exchange) send(request outgoingRequest) (*http.Response, error) {
	c := e.connection
	c.headerLimit.N = maxResponseHeaderBytes
	e.reusable = true
	if request.streams {
		e.upload = startUpload(c, request, e.transport.responseTimeout)
	} else if err := e.writeWhole(request); err != nil {
		return nil, err
	}

	if _, err := c.reader.Peek(1); err != nil {
		return nil, err
	}
	e.responseBegan = true
	response, err := e.readFinalResponse(c.reader, request.Request)
	if err != nil {
		return nil, err
	}
	e.upload.noteResponse(response)
	// The limits apply only to the headers.
	c.headerLimit.N = math.MaxInt64
	return response, c.socket.SetDeadline(time.Time{})
}

func (e *exchange) writeWhole(request outgoingRequest) error {
	c := e.connection
	if err := c.socket.SetDeadline(time.Now().Add(e.transport.responseTimeout)); err != nil {
		return notSentError{err}
	}
	writtenBefore := c.socket.written.Load()
	err := c.write(request.whole())
	if err != nil && c.socket.written.Load() == writtenBefore {
		return notSentError{err}
	}
	// The upstream may have refused the request before its end. Its response is then still worth reading.
	e.reusable = err == nil
	return nil
}

var errUnexpectedUpgrade = errors.New("the upstream switched protocols unasked")

// readFinalResponse returns the first response that is not informational.
// It passes informational responses, such as 103, to the proxy.
func (e *exchange) readFinalResponse(reader *bufio.Reader, request *http.Request) (*http.Response, error) {
	for {
		response, err := http.ReadResponse(reader, request)
		switch {
		case err != nil:
			return nil, err
		case response.StatusCode == http.StatusSwitchingProtocols && request.Header["Upgrade"] == nil:
			return nil, errUnexpectedUpgrade
		case response.StatusCode == http.StatusSwitchingProtocols || response.StatusCode >= http.StatusOK:
			return response, nil
		}
		if trace := httptrace.ContextClientTrace(request.Context()); trace != nil && trace.Got1xxResponse != nil {
			if err := trace.Got1xxResponse(response.StatusCode, textproto.MIMEHeader(response.Header)); err != nil {
				return nil, err
			}
		}
		if response.StatusCode == http.StatusContinue {
			e.upload.allowBody(true)
		}
	}
}

func (e *exchange) Read(buffer []byte) (count int, err error) {
	if e.ended != nil {
		return 0, e.ended
	}
	count, e.ended = e.body.Read(buffer)
	if e.ended != nil {
		complete := e.ended == io.EOF //nolint:errorlint // A wrapped EOF means that the body was cut short.
		e.release(complete && e.reusable)
	}
	return count, e.ended
}

func (e *exchange) Close() error {
	if e.ended == nil {
		e.ended = http.ErrBodyReadAfterClose
		e.release(false)
	}
	return nil
}

func (e *exchange) release(reuse bool) {
	e.upload.allowBody(false)
	if e.unwatch() && reuse && e.upload.succeeded() {
		e.transport.idle.put(e.connection)
	} else {
		e.connection.close()
	}
}

// switchedConnection is the body of a 101 response. The proxy copies a WebSocket's frames to and from it.
type switchedConnection struct{ connection *connection }

func (s switchedConnection) Read(buffer []byte) (int, error) { return s.connection.reader.Read(buffer) }

func (s switchedConnection) Write(data []byte) (int, error) { return s.connection.stream.Write(data) }

// CloseWrite passes on the client's half-close.
func (s switchedConnection) CloseWrite() error { return s.connection.stream.CloseWrite() }

func (s switchedConnection) Close() error {
	s.connection.close()
	return nil
}
