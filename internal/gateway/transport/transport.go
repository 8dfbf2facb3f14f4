// Package transport sends the gateway's requests to one upstream, over pooled HTTP/1.1 connections.
//
// It replaces http.Transport for two reasons. That transport passes each request to two more goroutines, which costs
// more than all of Keyward's checks. It also sends a POST with an Idempotency-Key again by itself, and does not say
// whether a failed request was sent. net/http still writes and parses every message.
package transport

import (
	"bytes"
	"crypto/tls"
	"errors"
	"io"
	"net/http"
	"net/url"
	"os"
	"time"
)

// A body of a known length of up to smallBody is read first, and is then sent together with the headers.
const smallBody = 16 << 10

// Options says how to reach an upstream.
type Options struct {
	URL *url.URL
	// TLS may be nil. It is used only for an https URL.
	TLS *tls.Config
	// ConnectTimeout applies to the TCP connection, and again to the TLS handshake.
	ConnectTimeout time.Duration
	// ResponseTimeout runs from the end of a request to the end of its response's headers.
	ResponseTimeout time.Duration
	// IdleTimeout is how long an unused connection is kept. With 0, no connection is reused.
	IdleTimeout time.Duration
}

// Transport implements http.RoundTripper. It ignores HTTP_PROXY, which must not divert customers' requests.
type Transport struct {
	dialer          dialer
	responseTimeout time.Duration
	idle            idleConnections
}

// New returns a Transport with no connections.
func New(options Options) *Transport {
	return &Transport{
		dialer:          newDialer(options),
		responseTimeout: options.ResponseTimeout,
		idle:            idleConnections{timeout: options.IdleTimeout},
	}
}

// Close closes the idle connections. Requests still work afterwards, but keep no connection.
func (t *Transport) Close() { t.idle.shortenTimeout(0) }

type notSentError struct{ error }

func (e notSentError) Unwrap() error { return e.error }

// NotSent reports whether RoundTrip failed before any byte of the request had left for the upstream.
func NotSent(err error) bool {
	_, notSent := errors.AsType[notSentError](err)
	return notSent
}

// RoundTrip sends a request and returns the response's headers.
// Once any byte of a request has been sent, only a request with a safe method can be sent again.
func (t *Transport) RoundTrip(request *http.Request) (*http.Response, error) {
	outgoing, err := prepare(request)
	if err != nil {
		return nil, notSentError{err}
	}
	// firstFailure is the error of an attempt that may have reached the upstream.
	var firstFailure error
	if reused := t.idle.take(); reused != nil {
		attempt := &exchange{transport: t, connection: reused}
		response, err := attempt.run(outgoing)
		if err == nil || !attempt.canRetry(outgoing, err) {
			return response, err
		}
		if !NotSent(err) {
			firstFailure = err
		}
	}
	fresh, err := t.dialer.dial(request.Context())
	switch {
	case err == nil:
		return (&exchange{transport: t, connection: fresh}).run(outgoing)
	case firstFailure != nil:
		return nil, firstFailure
	default:
		return nil, notSentError{err}
	}
}

// outgoingRequest is a request that is ready to be written.
type outgoingRequest struct {
	*http.Request
	// streams is true if the body is copied from the client while the upstream may already be responding.
	streams bool
	// body is the whole body of a request that does not stream.
	body []byte
}

func prepare(request *http.Request) (outgoingRequest, error) {
	outgoing := outgoingRequest{Request: request}
	if request.Body == nil || request.Body == http.NoBody {
		return outgoing, request.Context().Err()
	}
	if request.ContentLength <= 0 || request.ContentLength > smallBody || expectsContinue(request) {
		outgoing.streams = true
		return outgoing, request.Context().Err()
	}
	outgoing.body = make([]byte, request.ContentLength)
	if _, err := io.ReadFull(request.Body, outgoing.body); err != nil {
		return outgoing, err
	}
	return outgoing, request.Context().Err()
}

// withBody returns a copy of the request, because a RoundTripper must not change the original.
func (r outgoingRequest) withBody(body io.Reader) *http.Request {
	changed := *r.Request
	changed.Body = io.NopCloser(body)
	return &changed
}

// whole returns a request that does not stream, with its body at the start.
func (r outgoingRequest) whole() *http.Request {
	if r.body == nil {
		return r.Request
	}
	return r.withBody(bytes.NewReader(r.body))
}

// canRetry reports whether a request may go to a new connection. The upstream may have just closed the reused one.
func (e *exchange) canRetry(request outgoingRequest, err error) bool {
	if request.streams || e.responseBegan || errors.Is(err, os.ErrDeadlineExceeded) || request.Context().Err() != nil {
		return false
	}
	switch request.Method {
	case http.MethodGet, http.MethodHead, http.MethodOptions:
		return true
	default:
		return NotSent(err)
	}
}
