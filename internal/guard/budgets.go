package guard

import (
	"context"
	"time"

	"keyward/internal/idempotency"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// This file has the checks of the rate limit, the day limit and the month's quota.

// accountLimits returns a request for the account's day and month in the caller's environment.
func (d *Decision) accountLimits() ratelimit.CountRequest {
	if d.Environment == models.Test {
		return ratelimit.ForSandbox(d.Account.ID, &d.plan)
	}
	return ratelimit.ForPlan(d.Account.ID, &d.plan)
}

// callerBudget returns the rate limit of the caller's key or, if there is no key, of the user.
func (d *Decision) callerBudget() ratelimit.Budget {
	if d.Key != nil {
		return ratelimit.Budget{Owner: d.Key.ID, Limit: d.Key.MinuteLimit(&d.plan)}
	}
	owner := d.Account.ID + " " + d.User.ID
	if d.Environment == models.Test {
		owner += " sandbox" // A test run must not use up the rate limit of the user's live token.
	}
	return ratelimit.Budget{Owner: owner, Limit: d.plan.PerMinute}
}

// countRequest names every limit that applies to the request.
func (d *Decision) countRequest() (request ratelimit.CountRequest) {
	if d.isCounted() {
		request = d.accountLimits()
	}
	caller := d.callerBudget()
	request.Budgets = append(d.budgets[:0], caller)
	if route := d.request.Route; route.PerMinute > 0 {
		ofRoute := ratelimit.Budget{Owner: caller.Owner, Route: route.Name(), Limit: route.PerMinute}
		request.Budgets = append(request.Budgets, ofRoute)
	}
	return request
}

// checkRateLimit takes one call from the minute's limits.
// It also reads the day and the month, and counts a free call in them, so that it needs one round trip to Redis.
func (d *Decision) checkRateLimit(ctx context.Context) (err error) {
	request := d.countRequest()
	request.TakeMinute = true
	request.TakeCall = d.isCounted() && !d.isCountedLater()
	request.CacheVersion = d.cacheVersion
	d.counts, err = d.guard.Counters.Count(ctx, request)
	if err != nil {
		return err
	}
	d.cacheVersion = ""
	if !d.counts.TookMinute {
		return d.rateLimitError()
	}
	return nil
}

// isCountedLater is true for a request that a later check can still refuse or replay. If such a request were
// counted at once and then refunded, it could take the month's last call away from another request in the meantime.
func (d *Decision) isCountedLater() bool {
	key, err := d.idempotencyKey()
	return key != "" || err != nil || d.runsInTransaction() || d.spends()
}

// checkQuota refuses a request if the account's day or month is used up, unless the request has a stored answer.
func (d *Decision) checkQuota(ctx context.Context) error {
	if d.claim == nil || (d.counts.Day.Remaining > 0 && d.counts.Month.Remaining > 0) {
		return d.quotaRefusal()
	}
	if err := d.findReplay(ctx, func() (*idempotency.Answer, error) { return d.claim.Find(ctx) }); err != nil {
		return err
	}
	if d.Replay != nil {
		return nil
	}
	return d.quotaRefusal()
}

// quotaRefusal looks at the last counts that were read.
func (d *Decision) quotaRefusal() error {
	wasCounted := d.counts.Call != ratelimit.Call{}
	switch {
	case wasCounted:
		if d.isBilled() {
			d.guard.Quotas.Note(d.Account, d.counts.Month, false)
		}
		return nil
	case d.counts.Day.Remaining == 0:
		return d.rateLimitError()
	case d.counts.Month.Remaining == 0:
		d.guard.Quotas.Note(d.Account, d.counts.Month, true)
		return d.quotaError()
	default:
		return nil
	}
}

// countCall counts a call in the account's day and month, or refuses it if either was used up since checkQuota.
func (d *Decision) countCall(ctx context.Context) error {
	request := d.accountLimits()
	request.TakeCall = true
	counts, err := d.guard.Counters.Count(ctx, request)
	if err != nil {
		return err
	}
	counts.Minute, counts.TookMinute = d.counts.Minute, d.counts.TookMinute
	d.counts = counts
	return d.quotaRefusal()
}

func (d *Decision) quotaError() error {
	remedy := "An owner can get more under Billing in the dashboard."
	if d.Account.TopUpCap > 0 {
		remedy = "Top-ups are on, so calls resume when one is paid. Billing in the dashboard shows its status."
	}
	month := d.counts.Month
	return models.Errorf(models.QuotaExhausted,
		"This account has used its %s calls for the month. The quota starts again at %s. %s",
		month.Limit, month.ResetsAt.Format(time.RFC3339), remedy)
}

// rateLimitError names the used-up limit that resets last, so that a client which waits for it is then admitted.
func (d *Decision) rateLimitError() error {
	usedUp := d.tightest()
	whose := "This key's"
	switch {
	case usedUp.Span != ratelimit.Minute && d.Environment == models.Test:
		whose = "This account's sandbox"
	case usedUp.Span != ratelimit.Minute:
		whose = "This account's"
	case usedUp.Route != "":
		whose = "This route's"
	case d.Key == nil:
		whose = "This user's"
	}
	wait := max(time.Nanosecond, usedUp.ResetsAt.Sub(d.guard.Clock()))
	return models.Errorf(models.RateLimitExceeded,
		"%s limit of %s a %s is used up. Wait for as many seconds as Retry-After says.",
		whose, models.Plural(int64(usedUp.Limit), "call"), usedUp.Span).RetryIn(wait)
}

func (d *Decision) tightest() ratelimit.BudgetStatus {
	return ratelimit.Tighter(ratelimit.Tighter(d.counts.Minute, d.counts.Day), d.counts.Month)
}

// TightestBudget returns the limit of which the caller has least left, or the zero value if the caller is not known.
func (d *Decision) TightestBudget(ctx context.Context) ratelimit.BudgetStatus {
	lacksMinute := d.counts.Minute.Span == ""
	lacksDay := d.isCounted() && d.counts.Day.Span == ""
	if d.hasPlan && (lacksMinute || lacksDay) {
		d.readCounts(ctx)
	}
	return d.tightest()
}

// readCounts reads the limits without counting, for a request that was refused before they were read.
func (d *Decision) readCounts(ctx context.Context) {
	request := d.countRequest()
	counts, err := d.guard.Counters.Count(ctx, request)
	if err != nil {
		// The day and the month may need the database. The minute does not.
		counts, _ = d.guard.Counters.Count(ctx, ratelimit.CountRequest{Budgets: request.Budgets})
	}
	d.counts.Minute = counts.Minute
	d.counts.Day = counts.Day
	d.counts.Month = counts.Month
}

// Budgets returns the caller's rate limit and the account's live day and month. It counts nothing.
func (g *Guard) Budgets(ctx context.Context, caller Caller) (ratelimit.CountResult, error) {
	d := g.newDecision(Request{})
	d.Caller = caller
	d.loadPlan()
	request := ratelimit.ForPlan(d.Account.ID, &d.plan)
	request.Budgets = []ratelimit.Budget{d.callerBudget()}
	return g.Counters.Count(ctx, request)
}
