package gateway

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/http/httputil"
	"sync/atomic"
	"time"

	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/models"
)

// StatusClientGone is logged when a client disconnects before the upstream responds. nginx uses the same status.
const StatusClientGone = 499

// Call is an admitted request. Forward fills in Status and Resources.
type Call struct {
	Decision  *guard.Decision
	RequestID string
	Origin    guard.Origin
	// Body is the request's body, if the body was read in advance because of an idempotency key.
	Body *Spool
	// Decorate puts Keyward's own headers on the upstream's response.
	Decorate func(http.Header)
	// Opened is called when the response turns out to be a stream, which may not end for days.
	Opened func()

	// Status is 0 until a response has begun.
	Status    int
	Resources []string
}

// proxiedRequest holds the state of one request while it is forwarded.
type proxiedRequest struct {
	*Call
	gateway *Gateway
	ctx     context.Context //nolint:containedctx // The proxy's hooks receive no context.
	cancel  context.CancelCauseFunc
	// connected is whether any part of the request may have reached the upstream.
	// It is tracked only for a request with an idempotency key.
	connected atomic.Bool
	// failure is the error with which the upstream's side ended.
	failure error
	// incomplete is whether the proxy gave up in the middle of the response's body.
	incomplete bool
	client     clientConnection
	body       responseBody
	// locations is set when the upstream's request is built.
	locations locationRewriter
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

// Prepare counts and charges the call. Forward must follow, unless Prepare refuses the call or finds a replay.
func (g *Gateway) Prepare(ctx context.Context, call *Call) error {
	ifLost := func() idempotency.Answer { return g.errorAnswer(errLost, call.RequestID) }
	timeout := time.Duration(g.settings.ConnectTimeout + g.settings.ResponseTimeout)
	return call.Decision.PrepareForward(ctx, ifLost, timeout)
}

// Forward sends the request to the upstream, and streams the response to w.
// If Forward returns an error and call.Status is set, the caller must abort the connection.
// Otherwise the client would mistake a partial response for a complete response.
func (g *Gateway) Forward(w http.ResponseWriter, request *http.Request, call *Call) error {
	g.running.count.Add(1)
	defer g.running.count.Add(-1)
	t := &proxiedRequest{Call: call, gateway: g, ctx: request.Context(), client: clientConnection{writer: w}}
	if call.Decision.HasIdempotencyKey() {
		stopWatching := t.outliveClient()
		defer stopWatching()
	} else {
		t.ctx, t.cancel = context.WithCancelCause(t.ctx)
	}
	defer t.cancel(nil)

	request = request.WithContext(t.ctx)
	if request.ContentLength != 0 && call.Body == nil {
		request.Body = requestBody{request.Body, t}
	}
	t.run(w, request)
	t.client.release()
	return t.finish()
}

// finish keeps or refunds the call, according to how it ended. It returns the error for the client.
func (t *proxiedRequest) finish() error {
	// After a protocol switch, the proxy does not report why the connection ended.
	switched := t.Status == http.StatusSwitchingProtocols
	if t.failure == nil && !t.incomplete && !switched {
		t.Decision.KeepCount()
		return nil
	}
	var problem error
	switch cause := context.Cause(t.ctx); {
	case errors.Is(cause, errStopped):
		return t.fail(errStopped)
	case errors.Is(cause, errRevoked), errors.Is(cause, models.ErrBodyBroken):
		problem = cause
	case t.failure != nil && !errors.Is(cause, context.Canceled):
		// The error contains no URL, because the proxy calls the transport directly, without an http.Client.
		t.gateway.log.WarnContext(t.ctx, "the upstream failed",
			"request_id", t.RequestID, "route", t.Decision.Route().Name(), "error", t.failure)
		return t.fail(t.classifyFailure())
	default:
		// The client disconnected. The upstream may have done the work, so nothing is refunded.
		t.Status = cmp.Or(t.Status, StatusClientGone)
	}
	t.Decision.KeepCount()
	if t.Decision.HasIdempotencyKey() && !t.body.stored {
		// Otherwise retries would be told that the request is still running.
		t.storeAnswer(t.gateway.errorAnswer(errLost, t.RequestID))
	}
	return problem
}

// outliveClient keeps the request running for a while after its client disconnects,
// so that the response can be stored for the client's retry.
func (t *proxiedRequest) outliveClient() (stop func() bool) {
	client := t.ctx
	t.ctx, t.cancel = context.WithCancelCause(context.WithoutCancel(client))
	t.ctx = httptrace.WithClientTrace(t.ctx, &httptrace.ClientTrace{
		GotConn: func(httptrace.GotConnInfo) { t.connected.Store(true) },
	})
	return context.AfterFunc(client, func() {
		select {
		case <-time.After(time.Duration(t.gateway.settings.ResponseTimeout)):
		case <-t.gateway.running.ctx.Done():
			t.cancel(errStopped)
		case <-t.ctx.Done():
		}
		t.cancel(context.Canceled)
	})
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
		Transport:  t.gateway.pools[cmp.Or(t.Decision.Environment, models.Live)],
		BufferPool: &t.gateway.buffers,
		ErrorLog:   discardLog,
		Rewrite:    t.rewrite,
		ModifyResponse: func(response *http.Response) error {
			t.onResponse(w, response)
			return nil
		},
		ErrorHandler: func(_ http.ResponseWriter, _ *http.Request, err error) { t.failure = err },
	}
	if t.Decision.HasIdempotencyKey() {
		proxy.Transport = t.gateway.unpooled
	}
	proxy.ServeHTTP(hintWriter{w, t}, request)
}

// fail refunds a request that got no complete response, and returns the error for its client.
func (t *proxiedRequest) fail(problem *models.Error) error {
	decision := t.Decision
	t.refund()
	decision.RefundCount()

	if !decision.HasIdempotencyKey() || t.body.stored {
		return problem
	}
	if problem == errUnreachable || !t.connected.Load() {
		t.freeIdempotencyKey() // The upstream never saw the request.
	} else {
		t.storeAnswer(t.gateway.errorAnswer(problem, t.RequestID))
	}
	return problem
}

// classifyFailure returns the error that tells the client whether a retry is safe.
func (t *proxiedRequest) classifyFailure() *models.Error {
	if (t.Decision.HasIdempotencyKey() && !t.connected.Load()) || neverConnected(t.failure) {
		return errUnreachable
	}
	networkErr, isNetwork := errors.AsType[net.Error](t.failure)
	if t.Status == 0 && isNetwork && networkErr.Timeout() {
		return errTimeout
	}
	return errLost
}

func neverConnected(err error) bool {
	network, isNetwork := errors.AsType[*net.OpError](err)
	_, badCertificate := errors.AsType[*tls.CertificateVerificationError](err)
	_, notTLS := errors.AsType[tls.RecordHeaderError](err)
	return (isNetwork && network.Op == "dial") || badCertificate || notTLS
}

func (t *proxiedRequest) refund() {
	t.gateway.logFailure(t.ctx, "refund a charge", t.RequestID, t.Decision.RefundCredits(t.ctx))
}

// freeIdempotencyKey lets a retry run. The rest of this request runs as if it had no key.
func (t *proxiedRequest) freeIdempotencyKey() {
	t.gateway.logFailure(t.ctx, "free an idempotency key", t.RequestID, t.Decision.FreeIdempotencyKey(t.ctx))
}

// storeAnswer stores the response that retries with the same idempotency key will get.
func (t *proxiedRequest) storeAnswer(answer idempotency.Answer) {
	t.body.stored = true
	ifFull := func() idempotency.Answer {
		return t.gateway.errorAnswer(models.Errorf(models.Conflict,
			"The first request with this idempotency key was answered with %d, but the account's storage was full, "+
				"so that answer was not kept. The request was not run again.", answer.Status), t.RequestID)
	}
	t.gateway.logFailure(t.ctx, "store an answer", t.RequestID, t.Decision.StoreAnswer(t.ctx, answer, ifFull))
}

func (g *Gateway) errorAnswer(problem *models.Error, requestID string) idempotency.Answer {
	answer := idempotency.Answer{Status: problem.Code.Status(), Header: http.Header{}, Problem: problem}
	answer.Body = g.format.Error(answer.Header, problem, requestID, "")
	return answer
}
