package guard

import (
	"cmp"
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/database"
	"keyward/internal/idempotency"
	"keyward/models"
)

// What follows is for work that another server does, and so cannot commit with its charge as Perform's does.

// Dispatch counts and charges an admitted request before it is sent on. If it has an idempotency key,
// ifLost is what retries get once it has had its time, unless Keep or Withdraw comes first.
//
// It sets Replay if a copy of the request got there first on another node.
func (d *Decision) Dispatch(ctx context.Context, ifLost func() idempotency.Answer, allowed time.Duration) error {
	switch route := d.request.Route; {
	case route.Access != catalog.Scoped || !route.Writes(): // Check has counted it, if it counts
		return nil
	case d.claim == nil && !d.billed():
		return nil
	case d.claim == nil && route.Cost == 0:
		return d.countWrite(ctx)
	}
	if err := d.Recheck(ctx); err != nil { // its body may have taken minutes to arrive
		return err
	}
	return d.writeAccount(ctx, func(ctx context.Context, tx *database.Tx) (err error) {
		if d.Replay, err = d.claim.Find(tx.DB); err != nil || d.Replay != nil {
			return err
		}
		if err := d.charge(ctx, tx); err != nil || d.claim == nil {
			return err
		}
		return d.claim.Hold(tx, ifLost(), allowed)
	})
}

// Claimed reports whether the request runs under an idempotency key.
func (d *Decision) Claimed() bool { return d.claim != nil }

// Keep stores the answer of a dispatched request for its retries.
func (d *Decision) Keep(ctx context.Context, answer idempotency.Answer) error {
	return d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error { return d.claim.Save(tx, answer) })
}

// Withdraw frees the idempotency key of a dispatched request that never arrived.
func (d *Decision) Withdraw(ctx context.Context) error {
	return d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error { return d.claim.Drop(tx) })
}

// Refund gives back the credits of a dispatched request. Calling it again does nothing.
func (d *Decision) Refund(ctx context.Context) error {
	if d.charged == 0 {
		return nil
	}
	entry := d.ledgerEntry(models.LedgerRefund, d.charged)
	d.charged = 0
	return d.writeAccount(ctx, func(_ context.Context, tx *database.Tx) error { return d.guard.Ledger.Post(tx, &entry) })
}

// Recheck runs the checks of who may call what again, for a request that is still running. It takes nothing.
func (d *Decision) Recheck(ctx context.Context) (err error) {
	again := &Decision{guard: d.guard, request: d.request}
	if again.request.Route.Access == catalog.Public {
		return nil
	}
	again.request.AccountID = d.Account.ID
	if again.Caller, err = d.guard.identify(ctx, &again.request); err != nil {
		return err
	}
	again.admitCaller()
	return cmp.Or(again.checkAccount(), again.checkAllowlists(), again.checkScopes())
}

// Question is a request that reached another server, which asks whether to serve it.
type Question struct {
	Request
	// Method and URI find the route. With no URI, only the rest is asked.
	Method, URI string
	// Scopes are needed besides the route's. Cost, if given, is in place of its.
	Scopes []string
	Cost   *int64
}

// Judge runs the checks for a door that sees no response. An admitted request is counted and charged for good.
func (g *Guard) Judge(ctx context.Context, routes *catalog.Catalog, question Question) (*Decision, error) {
	route, err := question.route(routes)
	if err != nil {
		return g.Recognise(ctx, question.Credential), err
	}
	question.Route, question.unanswered = route, true
	d, err := g.Check(ctx, question.Request)
	defer d.Release()
	if err == nil {
		err = d.Dispatch(ctx, nil, 0)
	}
	if err == nil {
		d.Spend()
	}
	return d, err
}

func (q *Question) route(routes *catalog.Catalog) (route *catalog.Route, err error) {
	route = &catalog.Route{Method: http.MethodGet}
	if q.URI != "" {
		if route, err = routes.MatchRequest(q.Method, q.URI, q.Header); err != nil {
			return nil, err
		}
	}
	if len(q.Scopes) == 0 && q.Cost == nil {
		return route, nil
	}
	stricter := *route
	stricter.Cost, stricter.Scopes = *cmp.Or(q.Cost, &route.Cost), nil
	if len(q.Scopes) > 0 || stricter.Cost > 0 {
		stricter.Access = catalog.Scoped
	}
	for _, alternative := range route.Scopes {
		stricter.Scopes = append(stricter.Scopes, slices.Concat(alternative, q.Scopes))
	}
	if stricter.Scopes == nil {
		stricter.Scopes = [][]string{q.Scopes}
	}
	return &stricter, nil
}

// IdentityHeaders tell an upstream who is calling, in the order of Identity's values.
var IdentityHeaders = [...]string{"X-Keyward-Account", "X-Keyward-External-Id", "X-Keyward-Key", "X-Keyward-Environment", "X-Keyward-Scopes", "X-Keyward-User"}

// Identity returns a value for each of IdentityHeaders, which is empty where the caller has none.
func (d *Decision) Identity() (values [len(IdentityHeaders)]string) {
	if d.Account == nil {
		return values
	}
	keyID, userID := d.ID(), ""
	if d.Key == nil {
		keyID, userID = "", keyID
	}
	return [...]string{d.Account.ID, d.Account.External(), keyID, string(d.Environment), strings.Join(d.Scopes(), ","), userID}
}

// Scopes returns those that the caller has and its plan grants. A user has all.
func (d *Decision) Scopes() []string {
	held := d.guard.AllScopes
	if d.Key != nil {
		held = d.Key.Scopes
	}
	withheld := func(scope string) bool { return d.guard.Plans.UpgradeFor(d.Account, scope) != "" }
	if slices.ContainsFunc(held, withheld) {
		return slices.DeleteFunc(slices.Clone(held), withheld)
	}
	return held
}
