// Package console runs a request as one of an account's keys, in this process and
// through every check. No secret is needed for that, so none is ever held.
package console

import (
	"context"
	"net/http"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/guard"
	"keyward/internal/idempotency"
	"keyward/internal/keys"
	"keyward/internal/limits"
	"keyward/models"
)

const runsPerMinute = 60

// Console runs requests.
type Console struct {
	Keys    *keys.Service
	Minutes *limits.Minutes
	Clock   models.Clock
	// Server is the API's own handler.
	Server http.Handler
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
	as.Route = call.Route
	request, err := call.request(context.WithValue(ctx, identityKey{}, &as))
	if err != nil {
		return Result{}, err
	}
	if budget, admitted := c.Minutes.Take(limits.Budget{Owner: as.Actor.AccountID, Route: "console", Limit: runsPerMinute}); !admitted {
		wait := budget.ResetsAt.Sub(c.Clock())
		return Result{}, models.Errorf(models.RateLimitExceeded, "The console runs %d requests a minute for an account. Try again in %s.",
			runsPerMinute, models.Plural(int64((wait+time.Second-1)/time.Second), "second")).RetryIn(wait)
	}

	recorder, began := idempotency.NewRecorder(), time.Now()
	c.Server.ServeHTTP(recorder, request)
	return Result{Answer: recorder.Answer, Took: time.Since(began)}, nil
}
