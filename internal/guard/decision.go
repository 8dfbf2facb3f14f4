package guard

import (
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/apiformat"
	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// Decision is what the checks found out about a request, and what they set aside for it.
type Decision struct {
	Caller
	// Replay is the stored answer to send, in place of doing the work again.
	Replay *idempotency.Answer

	guard      *Guard
	request    Request
	now        time.Time
	identified bool
	plan       models.Plan
	// tally is the budgets as this request left them. Its Call is there until that is spent or taken back.
	tally   ratelimit.CountResult
	budgets [2]ratelimit.Budget // room for ask
	// cacheVersion is what the cache was up to before it was read, until Redis has confirmed that.
	cacheVersion string
	caughtUp     bool

	claim *idempotency.Claim
	// charged is the credits that Refund would give back.
	charged int64
}

func (g *Guard) newDecision(request Request) *Decision {
	return &Decision{guard: g, request: request, now: g.Clock.Now()}
}

// Route returns the route that the request was judged on.
func (d *Decision) Route() *catalog.Route { return d.request.Route }

func (d *Decision) admitCaller() {
	d.plan, d.identified = d.guard.Plans.At(d.Account, d.now), true
}

// FailedCheck returns the check that an error from Check or Perform comes from, or 0 if it is none's.
func (d *Decision) FailedCheck(err error) models.Check {
	refusal, ok := errors.AsType[*models.Error](err)
	switch {
	case !ok:
		return 0
	case refusal.Code == models.RateLimitExceeded && d.tally.TookMinute:
		return models.CheckPlan
	default:
		return checksByCode[refusal.Code]
	}
}

var checksByCode = map[models.Code]models.Check{
	models.HTTPSRequired:        models.CheckTransport,
	models.AuthenticationFailed: models.CheckCredential,
	models.AccountSuspended:     models.CheckAccount,
	models.WrongEnvironment:     models.CheckEnvironment,
	models.IPNotAllowed:         models.CheckAllowlist,
	models.InsufficientScope:    models.CheckScope,
	models.SessionRequired:      models.CheckScope,
	models.Forbidden:            models.CheckScope,
	models.RateLimitExceeded:    models.CheckMinute,
	models.IdempotencyMissing:   models.CheckIdempotency,
	models.IdempotencyInvalid:   models.CheckIdempotency,
	models.IdempotencyConflict:  models.CheckIdempotency,
	models.IdempotencyRunning:   models.CheckIdempotency,
	models.QuotaExhausted:       models.CheckPlan,
	models.InsufficientCredits:  models.CheckCredits,
}

// KeepCount says that the request was served, so its call stays counted.
func (d *Decision) KeepCount() { d.tally.Call = ratelimit.Call{} }

// Release frees the idempotency key, and takes back a call that was not spent. Calling it again does nothing.
func (d *Decision) Release() {
	d.RefundCount()
	if d.claim != nil {
		d.claim.Release()
		d.claim = nil
	}
}

// RefundCount takes back a call that was not spent.
func (d *Decision) RefundCount() {
	if d.tally.Call != (ratelimit.Call{}) {
		d.guard.Counters.Refund(d.tally.Call)
		d.tally.Call, d.tally.Day, d.tally.Month = ratelimit.Call{}, ratelimit.BudgetStatus{}, ratelimit.BudgetStatus{}
	}
}

// SetHeaders sets the headers that tell a caller how their credential stands.
func (d *Decision) SetHeaders(ctx context.Context, header http.Header) {
	if d.SecretEnds != nil {
		header[apiformat.ExpiresHeader] = []string{d.SecretEnds.Format(time.RFC3339Nano)} // Set would change its letter case
	}
	if d.Replay != nil {
		header.Set("X-Idempotent-Replay", "true")
	}
	if budget := d.TightestBudget(ctx); budget.Span != "" {
		d.guard.Format.SetRateLimit(header, budget)
	}
}

func (d *Decision) claimIdempotencyKey(ctx context.Context) error {
	route := d.request.Route
	if catalog.IsSafe(route.Method) || d.request.unanswered {
		return nil
	}
	key, err := idempotency.KeyIn(d.request.Header)
	switch {
	case err != nil:
		return err
	case key == "" && route.NeedsIdempotencyKey && (route.Upstream || !d.guard.IdempotencyOptional):
		return idempotency.ErrMissing
	case key == "":
		return nil
	}
	fingerprint, err := d.request.Fingerprint()
	if err != nil {
		return err
	}
	d.claim, d.Replay, err = d.guard.Answers.Begin(ctx, d.Pool(), key, fingerprint)
	return err
}
