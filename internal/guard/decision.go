package guard

import (
	"context"
	"net/http"
	"strconv"
	"time"

	"keyward/internal/apiformat"
	"keyward/internal/billing/holds"
	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// ChargedHeader tells the client what a paid call has cost, if that is known before the answer begins.
const ChargedHeader = "X-Credits-Charged"

// Decision holds what the checks found out about a request, and what they reserved for it.
// The package's documentation gives the order in which its methods are called.
type Decision struct {
	Caller
	// Replay, if set, is the stored answer to send instead of doing the work again.
	Replay *idempotency.Answer

	guard   *Guard
	request Request
	now     time.Time

	// plan is the account's plan. It is valid only if hasPlan is true.
	plan    models.Plan
	hasPlan bool

	// counts holds the limits as this request left them. Its Call is set until the call is kept or refunded.
	counts ratelimit.CountResult
	// budgets is the backing array for countRequest, which saves an allocation on every request.
	budgets [2]ratelimit.Budget

	// cacheVersion is the version that the cache had before it was read. It is cleared once Redis has confirmed it.
	cacheVersion string
	// cacheSynced is true when the checks run for the second time, after the cache was synced.
	cacheSynced bool

	// claim is this request's hold on its idempotency key, or nil.
	claim *idempotency.Claim
	// call is what the last check has reserved, or nil.
	call *holds.Call
	// isEnded is whether the request has been charged or refunded. charged is what it has cost so far.
	isEnded bool
	charged int64
	// wasServed is set by KeepCount.
	wasServed bool
}

func (g *Guard) newDecision(request Request) *Decision {
	return &Decision{guard: g, request: request, now: g.Clock.Now()}
}

// Route returns the route whose rules were applied to the request.
func (d *Decision) Route() *catalog.Route { return d.request.Route }

func (d *Decision) loadPlan() {
	d.plan = d.guard.Plans.At(d.Account, d.now)
	d.hasPlan = true
}

// KeepCount says that the request was served, so its call stays counted.
func (d *Decision) KeepCount() {
	d.counts.Call = ratelimit.Call{}
	d.wasServed = true
}

// RefundCount gives back a call that was counted and not kept. Calling it again does nothing.
func (d *Decision) RefundCount() {
	if d.counts.Call == (ratelimit.Call{}) {
		return
	}
	d.guard.Counters.Refund(d.counts.Call)
	d.counts.Call = ratelimit.Call{}
	// These figures include the refunded call. TightestBudget reads them again.
	d.counts.Day = ratelimit.BudgetStatus{}
	d.counts.Month = ratelimit.BudgetStatus{}
}

// Release refunds a call that was not kept, and ends the hold and the claim on the idempotency key.
// Calling it again does nothing.
func (d *Decision) Release() {
	d.RefundCount()
	d.endHold()
	d.releaseClaim()
}

func (d *Decision) releaseClaim() {
	if d.claim != nil {
		d.claim.Release()
		d.claim = nil
	}
}

// SetHeaders sets the response headers about the caller's rate limit, their key's expiry, a replay and a charge.
func (d *Decision) SetHeaders(ctx context.Context, header http.Header) {
	if route := d.request.Route; route != nil && route.Retirement != nil {
		route.Retirement.SetHeaders(header)
	}
	if d.SecretEnds != nil {
		// Header.Set would change the letter case of the name.
		header[apiformat.ExpiresHeader] = []string{d.SecretEnds.Format(time.RFC3339Nano)}
	}
	if d.Replay != nil {
		header.Set("X-Idempotent-Replay", "true")
	}
	if d.KnowsCharge() {
		header[ChargedHeader] = []string{strconv.FormatInt(d.charged, 10)}
	}
	if budget := d.TightestBudget(ctx); budget.Span != "" {
		d.guard.Format.SetRateLimit(header, budget)
	}
}
