// Package console runs a request as one of an account's keys, in this process and
// through every check. No secret is needed for that, so none is ever held.
package console

import (
	"cmp"
	"context"
	"io"
	"net/http"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/ratelimit"
	"keyward/models"
)

const (
	runsPerMinute = 60
	// An upstream's answer may be a stream or a download that has no end.
	longestRun    = 15 * time.Second
	largestAnswer = 32 << 20
)

// Console runs requests.
type Console struct {
	Keys     *keys.Service
	Counters *ratelimit.Counters
	// Server handles the built-in routes, and Gateway the operator's, if there is one.
	Server, Gateway http.Handler
}

// Reaches reports whether the console can run a route.
func (c *Console) Reaches(route *catalog.Route) bool {
	return route.TakesKeys() && (!route.Upstream || c.Gateway != nil)
}

// Identity is who a console's request is from. It travels in the request's
// context, where nothing that arrives over HTTP can put it.
type Identity struct {
	Actor  models.Actor
	KeyID  string
	Origin guard.Origin
	// Route is the only one that the request may reach.
	Route *catalog.Route
}

type identityKey struct{}

// IdentityIn returns the identity of a console's request, and nil for any other.
func IdentityIn(ctx context.Context) *Identity {
	identity, _ := ctx.Value(identityKey{}).(*Identity)
	return identity
}

// Result is how a run was answered.
type Result struct {
	idempotency.Answer
	Took time.Duration
	// CutShort is whether there was more to the answer.
	CutShort bool
}

// Run sends a call as the key. A write with a live key must be confirmed.
func (c *Console) Run(ctx context.Context, as Identity, call Call, confirmed bool) (Result, error) {
	if err := as.Actor.Require(models.CallAPI); err != nil {
		return Result{}, err
	}
	key, err := c.Keys.Get(ctx, as.Actor, as.KeyID)
	if err != nil {
		return Result{}, err
	}
	if call.Route.OwnerOnly {
		if err := as.Actor.Require(models.SeeBilling); err != nil {
			return Result{}, err
		}
	}
	if key.Environment == models.Live && call.Route.Writes() && !confirmed {
		return Result{}, models.Invalid("confirm", "This would change live data. Tick the box to run it.")
	}
	// The form may have taken minutes to arrive. A write checks the user once more, in its transaction.
	if user := as.Actor.Authority; user != nil {
		if err := user.Reauthorize(ctx); err != nil {
			return Result{}, err
		}
	}
	as.Route = call.Route
	ctx, cancel := context.WithCancel(ctx)
	defer time.AfterFunc(longestRun, cancel).Stop()
	defer cancel()
	request, err := call.request(context.WithValue(ctx, identityKey{}, &as))
	if err != nil {
		return Result{}, err
	}
	if wait := c.Counters.TakeOne(ctx, ratelimit.Budget{Owner: as.Actor.AccountID, Route: "console", Limit: runsPerMinute}); wait > 0 {
		return Result{}, models.Errorf(models.RateLimitExceeded, "The console runs %d requests a minute for an account. Try again in %s.",
			runsPerMinute, models.Plural(int64((wait+time.Second-1)/time.Second), "second")).RetryIn(wait)
	}

	if call.Route.Upstream {
		return record(c.Gateway, request), nil
	}
	return record(c.Server, request), nil
}

func record(server http.Handler, request *http.Request) (result Result) {
	recorder, began := &boundedRecorder{Recorder: idempotency.NewRecorder()}, time.Now()
	defer func() {
		cause := recover()
		if cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // it is the very value that a handler panics with
			panic(cause)
		}
		result = Result{Answer: recorder.Answer, Took: time.Since(began), CutShort: cause != nil || recorder.full || request.Context().Err() != nil}
		result.Status = cmp.Or(result.Status, http.StatusGatewayTimeout)
	}()
	server.ServeHTTP(recorder, request)
	return result
}

type boundedRecorder struct {
	*idempotency.Recorder
	full bool
}

func (r *boundedRecorder) Write(content []byte) (int, error) {
	if r.full = len(r.Answer.Body)+len(content) > largestAnswer; r.full {
		return 0, io.ErrShortWrite
	}
	return r.Recorder.Write(content)
}
