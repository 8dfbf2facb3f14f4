package guard

import (
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/idempotency"
	"keyward/internal/limits"
	"keyward/models"
)

// Decision is what the checks found out about a request, and what they set aside for it.
type Decision struct {
	Caller
	// Replay is the stored answer to send, in place of doing the work again.
	Replay *idempotency.Answer

	guard      *Guard
	request    Request
	identified bool
	tookMinute bool
	plan       models.Plan

	// The budgets as this request left them, or zero where it took nothing.
	minute    limits.Standing
	allowance limits.Allowance

	claim *idempotency.Claim
	call  limits.Call
	// charged is the credits that Refund would give back.
	charged int64
}

// Route returns the route that the request was judged on.
func (d *Decision) Route() *catalog.Route { return d.request.Route }

func (d *Decision) admitCaller() {
	d.plan, d.identified = d.guard.Plans.At(d.Account, d.guard.Clock()), true
}

// FailedCheck returns the check that an error from Check or Perform comes from, or 0 if it is none's.
func (d *Decision) FailedCheck(err error) models.Check {
	refusal, ok := errors.AsType[*models.Error](err)
	switch {
	case !ok:
		return 0
	case refusal.Code == models.RateLimitExceeded && d.tookMinute:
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

// Spend says that the request was served, so its call stays counted.
func (d *Decision) Spend() { d.call = limits.Call{} }

// Release frees the idempotency key, and takes back a call that was not spent. Calling it again does nothing.
func (d *Decision) Release() {
	d.Uncount()
	if d.claim != nil {
		d.claim.Release()
		d.claim = nil
	}
}

// Uncount takes back a call that was not spent.
func (d *Decision) Uncount() {
	if d.call != (limits.Call{}) {
		d.guard.Calls.Refund(d.call)
		d.call, d.allowance = limits.Call{}, limits.Allowance{}
	}
}

// Tightest returns the budget that the caller has least of, or the zero value if the caller is not known.
func (d *Decision) Tightest(ctx context.Context) limits.Standing {
	if !d.identified {
		return limits.Standing{}
	}
	if d.minute.Span == "" {
		d.minute = d.guard.Minutes.Peek(d.minuteBudgets()...)
	}
	d.peekAllowance(ctx)
	return d.tightest()
}

// Describe sets the headers that tell a caller how their credential stands.
func (d *Decision) Describe(ctx context.Context, header http.Header) {
	if d.SecretEnds != nil {
		header.Set("X-Api-Key-Expires", d.SecretEnds.Format(time.RFC3339Nano))
	}
	if d.Replay != nil {
		header.Set("X-Idempotent-Replay", "true")
	}
	if budget := d.Tightest(ctx); budget.Span != "" {
		d.guard.Format.SetRateLimit(header, budget)
	}
}

func (d *Decision) tightest() limits.Standing {
	return limits.Tighter(limits.Tighter(d.minute, d.allowance.Day), d.allowance.Month)
}

// MinuteOf returns how a caller's own minute stands, and takes nothing from it.
func (g *Guard) MinuteOf(caller Caller) limits.Standing {
	d := Decision{Caller: caller, plan: g.Plans.Of(caller.Account), request: Request{Route: &catalog.Route{}}}
	return g.Minutes.Peek(d.minuteBudgets()...)
}

func (d *Decision) peekAllowance(ctx context.Context) {
	if d.billed() && d.allowance.Day.Span == "" {
		// If the counts cannot be read, the minute is all that can be told.
		d.allowance, _ = d.guard.Calls.Peek(ctx, d.Account.ID, d.plan)
	}
}

func (d *Decision) billed() bool {
	return d.request.Route.Access == catalog.Scoped && d.Environment == models.Live
}

func (d *Decision) minuteBudgets() []limits.Budget {
	budgets := make([]limits.Budget, 1, 2)
	if d.Key != nil {
		budgets[0] = limits.Budget{Owner: d.Key.ID, Limit: d.Key.MinuteLimit(d.plan)}
	} else {
		budgets[0] = limits.Budget{Owner: d.Account.ID + " " + d.User.ID, Limit: d.plan.PerMinute}
	}
	if route := d.request.Route; route.PerMinute > 0 {
		budgets = append(budgets, limits.Budget{Owner: budgets[0].Owner, Route: route.Name(), Limit: route.PerMinute})
	}
	return budgets
}

func (d *Decision) takeFromMinute(ctx context.Context) error {
	if d.minute, d.tookMinute = d.guard.Minutes.Take(d.minuteBudgets()...); d.tookMinute {
		return nil
	}
	d.peekAllowance(ctx)
	return d.rateLimited()
}

func (d *Decision) takeFromPlan(ctx context.Context) (err error) {
	if d.call, d.allowance, err = d.guard.Calls.Take(ctx, d.Account.ID, d.plan); err != nil {
		return err
	} else if d.call == (limits.Call{}) {
		return d.planRefusal()
	}
	d.guard.Quotas.Note(d.Account, d.allowance.Month, false)
	return nil
}

func (d *Decision) checkPlan(ctx context.Context) (err error) {
	if d.allowance, err = d.guard.Calls.Peek(ctx, d.Account.ID, d.plan); err != nil {
		return err
	}
	return d.planRefusal()
}

func (d *Decision) planRefusal() error {
	switch day, month := d.allowance.Day, d.allowance.Month; {
	case day.Remaining == 0:
		return d.rateLimited()
	case month.Remaining == 0:
		d.guard.Quotas.Note(d.Account, month, true)
		remedy := "An owner can get more under Billing in the dashboard."
		if d.Account.TopUpCap > 0 {
			remedy = "Top-ups are on, so calls resume when one clears; Billing in the dashboard shows how that stands."
		}
		return models.Errorf(models.QuotaExhausted, "This account has used its %s calls for the month. The quota starts again at %s. %s",
			month.Limit, month.ResetsAt.Format(time.RFC3339), remedy)
	default:
		return nil
	}
}

// rateLimited tells of the spent budget that lasts longest, so that waiting for that one is enough.
func (d *Decision) rateLimited() error {
	spent := d.tightest()
	whose := "This key's"
	switch {
	case spent.Span != limits.Minute:
		whose = "This account's"
	case spent.Route != "":
		whose = "This route's"
	case d.Key == nil:
		whose = "This user's"
	}
	return models.Errorf(models.RateLimitExceeded, "%s limit of %s a %s is used up. Wait for as many seconds as Retry-After says.",
		whose, models.Plural(int64(spent.Limit), "call"), spent.Span).RetryIn(max(time.Nanosecond, spent.ResetsAt.Sub(d.guard.Clock())))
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
