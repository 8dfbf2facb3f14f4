package gateway

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httputil"
	"sync/atomic"
	"time"

	"keyward/internal/billing/holds"
	"keyward/internal/gateway/transport"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/models"
)

// Call is an admitted request. Forward fills in Status and Resources.
type Call struct {
	Decision  *guard.Decision
	RequestID string
	Origin    guard.Origin
	// Body is the request's body, if the body was read in advance.
	Body *Spool
	// Decorate puts Keyward's own headers on the upstream's response.
	Decorate func(http.Header)
	// Opened is called when the response turns out to be a stream, which may not end for days.
	// It is not called for a stream whose cost is still to come.
	Opened func()
	// Connection is the client's HTTP/1 connection, or nil.
	Connection io.Closer

	// Status is 0 until a response has begun.
	Status    int
	Resources []string
}

// proxiedRequest holds the state of one request while it is forwarded.
type proxiedRequest struct {
	*Call
	gateway *Gateway
	// ctx is the context of the request to the upstream.
	ctx    context.Context //nolint:containedctx // The proxy's hooks receive no context.
	cancel context.CancelCauseFunc
	// dropClient is set if ctx outlives the client. It starts the time that the upstream has left.
	dropClient context.CancelFunc
	// cutBy is why Keyward has cut the client off while it goes on reading the response, or nil.
	cutBy atomic.Pointer[models.Error]

	// failure is the error with which the upstream's side ended.
	failure error
	// incomplete is whether the proxy gave up in the middle of the response's body.
	incomplete bool
	client     clientConnection
	locations  locationRewriter
	body       responseBody
	bill       bill
}

var (
	errUnreachable = models.Errorf(models.UpstreamUnreachable,
		"The API behind this gateway could not be reached. It is safe to try again.")
	errLost = models.Errorf(models.UpstreamUnreachable,
		"The API behind this gateway broke off its answer. It may have done the work.")
	errTimeout = models.Errorf(models.UpstreamTimeout,
		"The API behind this gateway did not answer in time. It may still do the work.")

	// The proxy would log every broken stream. Forward logs the failures that matter.
	discardLog = log.New(io.Discard, "", 0)
)

// IfLost returns the answer for the retries of a request whose own answer is never stored, and when it is due.
func (g *Gateway) IfLost(requestID string) (answer idempotency.Answer, allowed time.Duration) {
	return g.errorAnswer(errLost, requestID), time.Duration(g.settings.ConnectTimeout + g.settings.ResponseTimeout)
}

// Forward sends the request to the upstream, and streams the response to w.
// If Forward returns an error and call.Status is set, the caller must abort the connection.
// Otherwise the client would mistake a partial response for a complete response.
func (g *Gateway) Forward(w http.ResponseWriter, request *http.Request, call *Call) error {
	g.running.count.Add(1)
	defer g.running.count.Add(-1)
	t := &proxiedRequest{Call: call, gateway: g, ctx: request.Context(), client: clientConnection{writer: w}}
	if call.Decision.HasIdempotencyKey() || call.Decision.IsMetered() {
		stopWatching := t.outliveClient()
		defer stopWatching()
	} else {
		t.ctx, t.cancel = context.WithCancelCause(t.ctx)
	}
	defer t.cancel(nil)

	request = request.WithContext(t.ctx)
	if request.ContentLength != 0 && call.Body == nil {
		defer t.followBody(request).Stop()
	}
	if err := t.askForUsage(request); err != nil {
		t.client.release()
		t.endUnsent(holds.Withdraw)
		return cmp.Or(t.cutCause(), err)
	}
	t.run(w, request)
	t.client.release()
	return t.finish()
}

// outliveClient keeps the request running for a while after its client disconnects,
// so that the response can be stored for the client's retry, and so that its real cost can be read.
func (t *proxiedRequest) outliveClient() (stop func()) {
	var client context.Context
	client, t.dropClient = context.WithCancel(t.ctx)
	t.ctx, t.cancel = context.WithCancelCause(context.WithoutCancel(client))
	stopWatching := context.AfterFunc(client, func() {
		select {
		case <-time.After(time.Duration(t.gateway.settings.ResponseTimeout)):
		case <-t.gateway.running.ctx.Done():
			t.cancel(errStopped)
		case <-t.ctx.Done():
		}
		t.cancel(context.Canceled)
	})
	return func() {
		stopWatching()
		t.dropClient()
	}
}

func (t *proxiedRequest) run(w http.ResponseWriter, request *http.Request) {
	// The proxy panics when either side disconnects. If the upstream disconnected, t.failure holds the error.
	defer func() {
		cause := recover()
		if cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // The proxy panics with this exact value.
			panic(cause)
		}
		t.incomplete = cause != nil
	}()
	proxy := httputil.ReverseProxy{
		Transport:      t.upstream().transport,
		BufferPool:     &t.gateway.buffers,
		ErrorLog:       discardLog,
		Rewrite:        t.rewrite,
		ModifyResponse: func(response *http.Response) error { return t.onResponse(w, response) },
		ErrorHandler:   func(_ http.ResponseWriter, _ *http.Request, err error) { t.failure = err },
	}
	proxy.ServeHTTP(hintWriter{w, t}, request)
}

// finish keeps or refunds the call, according to how it ended. It returns the error for the client.
func (t *proxiedRequest) finish() error {
	cause := context.Cause(t.ctx)
	if cutBy := t.cutBy.Load(); cutBy != nil {
		cause = cutBy
	}
	// After a protocol switch, the proxy does not report why the connection ended.
	switched := t.Status == http.StatusSwitchingProtocols
	switch {
	case t.bill.failed:
		return t.withhold()
	case t.failure == nil && !t.incomplete && !switched:
		t.Decision.KeepCount()
		return nil
	case errors.Is(cause, errStopped) && t.Decision.IsMetered() && t.body.clientStalled():
		// Otherwise a client could read most of a long answer, and then wait for the next stop.
		t.endForClientsFault()
		return errStopped
	case errors.Is(cause, errStopped):
		return t.fail(errStopped)
	case errors.Is(cause, errRevoked), errors.Is(cause, models.ErrBodyBroken):
		t.endForClientsFault()
		return cause
	case t.failure == nil || errors.Is(cause, context.Canceled):
		t.Status = cmp.Or(t.Status, models.StatusClientGone)
		t.endForClientsFault()
		return nil
	case t.body.clientStalled():
		// An upstream gives up on a reader that stops. A refund would make that a way to get most of an answer free.
		t.endForClientsFault()
		return errLost
	default:
		// The error contains no URL, because the proxy calls the transport directly, without an http.Client.
		t.gateway.log.WarnContext(t.ctx, "the upstream failed",
			"request_id", t.RequestID, "route", t.Decision.Route().Name(), "error", t.failure)
		return t.fail(t.classifyFailure())
	}
}

// classifyFailure returns the error that tells the client whether a retry is safe.
func (t *proxiedRequest) classifyFailure() *models.Error {
	if transport.NotSent(t.failure) {
		return errUnreachable
	}
	networkErr, isNetwork := errors.AsType[net.Error](t.failure)
	if t.body.upstream == nil && isNetwork && networkErr.Timeout() {
		return errTimeout
	}
	return errLost
}

func (g *Gateway) errorAnswer(problem *models.Error, requestID string) idempotency.Answer {
	answer := idempotency.Answer{Status: problem.Code.Status(), Header: http.Header{}, Problem: problem}
	answer.Body = g.format.Error(answer.Header, problem, requestID, "")
	return answer
}
