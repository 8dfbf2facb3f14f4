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

// StatusClientGone is what the access log has, as nginx's does, for a client that left before the upstream answered.
const StatusClientGone = 499

// Call is an admitted request. Forward fills in what came of it.
type Call struct {
	Decision  *guard.Decision
	RequestID string
	Origin    guard.Origin
	// Body is the request's, if it was read for its idempotency key.
	Body *Spool
	// Decorate puts Keyward's own headers on the upstream's response.
	Decorate func(http.Header)
	// Opened is called when the response turns out to be a stream, which may not end for days.
	Opened func()

	// Status is 0 until a response has begun.
	Status    int
	Resources []string
}

// proxiedRequest is one request's way to the upstream and back.
type proxiedRequest struct {
	*Call
	gateway *Gateway
	ctx     context.Context //nolint:containedctx // the proxy's hooks get none
	cancel  context.CancelCauseFunc
	// reached is whether any of the request may have arrived. It is followed only under an idempotency key.
	reached atomic.Bool
	failure error
	body    responseBody
}

var (
	errUnreachable = models.Errorf(models.UpstreamUnreachable, "The API behind this gateway could not be reached. It is safe to try again.")
	errLost        = models.Errorf(models.UpstreamUnreachable, "The API behind this gateway broke off its answer. It may have done the work.")
	errTimeout     = models.Errorf(models.UpstreamTimeout, "The API behind this gateway did not answer in time. It may still do the work.")

	// The proxy would log each broken stream. Forward says what matters of that.
	quiet = log.New(io.Discard, "", 0)
)

// Prepare counts and charges the call. Unless that refuses it or finds a replay, Forward must follow.
func (g *Gateway) Prepare(ctx context.Context, call *Call) error {
	ifLost := func() idempotency.Answer { return g.errorAnswer(errLost, call.RequestID) }
	return call.Decision.PrepareForward(ctx, ifLost, time.Duration(g.settings.ConnectTimeout+g.settings.ResponseTimeout))
}

// Forward sends the request on, and streams the response to w. After an error with
// a Status, the caller must abort the connection, or the client would take half for the whole.
func (g *Gateway) Forward(w http.ResponseWriter, request *http.Request, call *Call) error {
	t := &proxiedRequest{Call: call, gateway: g, ctx: request.Context()}
	if call.Decision.HasIdempotencyKey() {
		defer t.outliveClient()()
	} else {
		t.ctx, t.cancel = context.WithCancelCause(t.ctx)
	}
	defer t.cancel(nil)

	request = request.WithContext(t.ctx)
	if request.ContentLength != 0 && call.Body == nil {
		request.Body = requestBody{request.Body, t}
	}
	t.run(w, request)
	switch cause := context.Cause(t.ctx); {
	case t.failure == nil:
	case errors.Is(cause, context.Canceled): // the work may be done, so hanging up refunds nothing
		call.Status = cmp.Or(call.Status, StatusClientGone)
	case errors.Is(cause, models.ErrBodyBroken):
		call.Decision.KeepCount()
		return models.ErrBodyBroken
	case !errors.Is(cause, errStreamEnded):
		return t.fail()
	case !t.body.isStream:
		call.Decision.KeepCount()
		return models.Errorf(models.AuthenticationFailed, "The credential stopped working while this answer was being sent.")
	}
	call.Decision.KeepCount()
	return nil
}

// outliveClient gives the upstream time to answer a client that has hung up, whose retry will want that answer.
func (t *proxiedRequest) outliveClient() (stop func() bool) {
	client := t.ctx
	t.ctx, t.cancel = context.WithCancelCause(context.WithoutCancel(client))
	t.ctx = httptrace.WithClientTrace(t.ctx, &httptrace.ClientTrace{GotConn: func(httptrace.GotConnInfo) { t.reached.Store(true) }})
	return context.AfterFunc(client, func() {
		select {
		case <-time.After(time.Duration(t.gateway.settings.ResponseTimeout)):
		case <-t.gateway.cutOff:
		case <-t.ctx.Done():
		}
		t.cancel(context.Canceled)
	})
}

func (t *proxiedRequest) run(w http.ResponseWriter, request *http.Request) {
	// The proxy panics when either side breaks off. If that was the upstream, failure says so.
	defer func() {
		if cause := recover(); cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // it is the very value that the proxy panics with
			panic(cause)
		}
	}()
	proxy := httputil.ReverseProxy{
		Transport: t.gateway.pooled, BufferPool: &t.gateway.buffers, ErrorLog: quiet, Rewrite: t.rewrite,
		ModifyResponse: func(response *http.Response) error { t.answered(w, response); return nil },
		ErrorHandler:   func(_ http.ResponseWriter, _ *http.Request, err error) { t.failure = err },
	}
	if t.Decision.HasIdempotencyKey() {
		proxy.Transport = t.gateway.fresh
	}
	proxy.ServeHTTP(w, request)
}

// fail settles a request that got no whole answer, and returns what its client is told.
func (t *proxiedRequest) fail() error {
	decision, problem := t.Decision, errLost
	timeout, mayTimeOut := errors.AsType[net.Error](t.failure)
	switch {
	case (decision.HasIdempotencyKey() && !t.reached.Load()) || neverConnected(t.failure):
		problem = errUnreachable
	case t.Status == 0 && mayTimeOut && timeout.Timeout():
		problem = errTimeout
	}
	// The error names no URL: the transport is asked directly, not through a client.
	t.gateway.log.WarnContext(t.ctx, "the upstream failed", "request_id", t.RequestID, "route", decision.Route().Name(), "error", t.failure)
	t.refund()
	decision.RefundCount()
	switch {
	case !decision.HasIdempotencyKey() || t.body.kept:
	case problem == errUnreachable:
		t.gateway.logFailure(t.ctx, "free an idempotency key", t.RequestID, decision.FreeIdempotencyKey(t.ctx))
	default:
		t.keep(t.gateway.errorAnswer(problem, t.RequestID))
	}
	return problem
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

func (t *proxiedRequest) keep(answer idempotency.Answer) {
	t.body.kept = true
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
