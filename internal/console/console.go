// Package console runs requests from the dashboard as one of an account's keys. A request runs inside this
// process and goes through every check. The console names the key by its id, so it never needs the secret.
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
	// An upstream's response may be an endless stream, so a run is limited in time and in size.
	runTimeout       = 15 * time.Second
	maxResponseBytes = 32 << 20
)

// Console runs requests.
type Console struct {
	Keys     *keys.Service
	Counters *ratelimit.Counters
	// Server handles the built-in routes. Gateway handles the operator's routes, and is nil without an upstream.
	Server, Gateway http.Handler
}

// Reaches reports whether the console can run a route.
func (c *Console) Reaches(route *catalog.Route) bool {
	return route.TakesKeys() && (!route.Upstream || c.Gateway != nil)
}

// Identity says who sends a console request. It is passed in the request's context,
// so a request that arrives over HTTP cannot forge it.
type Identity struct {
	Actor  models.Actor
	KeyID  string
	Origin guard.Origin
	// Route is the only route that the request may reach.
	Route *catalog.Route
}

type identityKey struct{}

// IdentityIn returns the identity of a console's request, and nil for any other.
func IdentityIn(ctx context.Context) *Identity {
	identity, _ := ctx.Value(identityKey{}).(*Identity)
	return identity
}

// Result is the response to a console request.
type Result struct {
	idempotency.Answer
	Took time.Duration
	// CutShort is true if the response is incomplete.
	CutShort bool
}

// Run sends a call as the key. A write with a live key must be confirmed.
func (c *Console) Run(ctx context.Context, identity Identity, call Call, confirmed bool) (Result, error) {
	if err := identity.Actor.Require(models.CallAPI); err != nil {
		return Result{}, err
	}
	key, err := c.Keys.Get(ctx, identity.Actor, identity.KeyID)
	if err != nil {
		return Result{}, err
	}
	if call.Route.OwnerOnly {
		if err := identity.Actor.Require(models.SeeBilling); err != nil {
			return Result{}, err
		}
	}
	if key.Environment == models.Live && call.Route.Writes() && !confirmed {
		return Result{}, models.Invalid("confirm", "This would change live data. Tick the box to run it.")
	}
	// The form may have taken minutes to arrive, so check again that the user still has access.
	// A write checks the user once more in its transaction.
	if user := identity.Actor.Authority; user != nil {
		if err := user.Reauthorize(ctx); err != nil {
			return Result{}, err
		}
	}
	identity.Route = call.Route
	ctx, cancel := context.WithCancel(ctx)
	defer time.AfterFunc(runTimeout, cancel).Stop()
	defer cancel()
	request, err := call.request(context.WithValue(ctx, identityKey{}, &identity))
	if err != nil {
		return Result{}, err
	}
	budget := ratelimit.Budget{Owner: identity.Actor.AccountID, Route: "console", Limit: runsPerMinute}
	if wait := c.Counters.TakeOne(ctx, budget); wait > 0 {
		seconds := int64((wait + time.Second - 1) / time.Second)
		return Result{}, models.Errorf(models.RateLimitExceeded,
			"The console runs %d requests a minute for an account. Try again in %s.",
			runsPerMinute, models.Plural(seconds, "second")).RetryIn(wait)
	}

	if call.Route.Upstream {
		return record(c.Gateway, request), nil
	}
	return record(c.Server, request), nil
}

// record runs a request and records the response. A handler that aborts gives an incomplete result.
func record(server http.Handler, request *http.Request) (result Result) {
	recorder := &boundedRecorder{Recorder: idempotency.NewRecorder()}
	began := time.Now()
	defer func() {
		cause := recover()
		if cause != nil && cause != http.ErrAbortHandler { //nolint:errorlint // Handlers panic with this exact value.
			panic(cause)
		}
		result = Result{
			Answer:   recorder.Answer,
			Took:     time.Since(began),
			CutShort: cause != nil || recorder.full || request.Context().Err() != nil,
		}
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
	r.full = len(r.Answer.Body)+len(content) > maxResponseBytes
	if r.full {
		return 0, io.ErrShortWrite
	}
	return r.Recorder.Write(content)
}
