package guard

import (
	"context"
	"time"

	"keyward/internal/catalog"
	"keyward/internal/ratelimit"
	"keyward/models"
)

// The checks that count.

// counted reports whether the request counts towards a day: the live one, or the sandbox's.
func (d *Decision) counted() bool { return d.request.Route.Access == catalog.Scoped }

func (d *Decision) billed() bool { return d.counted() && d.Environment == models.Live }

// askPlan names the account's budgets in the caller's environment.
func (d *Decision) askPlan() ratelimit.CountRequest {
	if d.Environment == models.Test {
		return ratelimit.ForSandbox(d.Account.ID, &d.plan)
	}
	return ratelimit.ForPlan(d.Account.ID, &d.plan)
}

// ask names every budget that applies.
func (d *Decision) ask() (ask ratelimit.CountRequest) {
	if d.counted() {
		ask = d.askPlan()
	}
	own := ratelimit.Budget{Limit: d.plan.PerMinute}
	switch {
	case d.Key != nil:
		own.Owner, own.Limit = d.Key.ID, d.Key.MinuteLimit(&d.plan)
	case d.Environment == models.Test: // A test run must not use up the minute of the user's live token.
		own.Owner = d.Account.ID + " " + d.User.ID + " sandbox"
	default:
		own.Owner = d.Account.ID + " " + d.User.ID
	}
	ask.Budgets = append(d.budgets[:0], own)
	if route := d.request.Route; route.PerMinute > 0 {
		ask.Budgets = append(ask.Budgets, ratelimit.Budget{Owner: own.Owner, Route: route.Name(), Limit: route.PerMinute})
	}
	return ask
}

// takeFromMinute also reads the day and the month, and counts a read in them, so that all is one trip to Redis.
// A write is counted later, once nothing else can refuse it: counted here and refunded, it could cost another request the month's last call.
func (d *Decision) takeFromMinute(ctx context.Context) (err error) {
	ask := d.ask()
	ask.TakeMinute = true
	ask.TakeCall = d.counted() && !d.request.Route.Writes()
	ask.CacheVersion = d.cacheVersion
	if d.tally, err = d.guard.Counters.Count(ctx, ask); err != nil {
		return err
	}
	d.cacheVersion = ""
	if !d.tally.TookMinute {
		return d.rateLimited()
	}
	return nil
}

// countWrite is check 9 again, for good.
func (d *Decision) countWrite(ctx context.Context) error {
	ask := d.askPlan()
	ask.TakeCall = true
	tally, err := d.guard.Counters.Count(ctx, ask)
	if err != nil {
		return err
	}
	d.tally.Call, d.tally.Day, d.tally.Month = tally.Call, tally.Day, tally.Month
	return d.checkPlan()
}

func (d *Decision) checkPlan() error {
	switch day, month := d.tally.Day, d.tally.Month; {
	case d.tally.Call != ratelimit.Call{}:
		if d.billed() {
			d.guard.Quotas.Note(d.Account, month, false)
		}
		return nil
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
	case spent.Span != ratelimit.Minute && d.Environment == models.Test:
		whose = "This account's sandbox"
	case spent.Span != ratelimit.Minute:
		whose = "This account's"
	case spent.Route != "":
		whose = "This route's"
	case d.Key == nil:
		whose = "This user's"
	}
	return models.Errorf(models.RateLimitExceeded, "%s limit of %s a %s is used up. Wait for as many seconds as Retry-After says.",
		whose, models.Plural(int64(spent.Limit), "call"), spent.Span).RetryIn(max(time.Nanosecond, spent.ResetsAt.Sub(d.guard.Clock())))
}

func (d *Decision) tightest() ratelimit.BudgetStatus {
	return ratelimit.Tighter(ratelimit.Tighter(d.tally.Minute, d.tally.Day), d.tally.Month)
}

// TightestBudget returns the budget that the caller has least of, or the zero value if the caller is not known.
func (d *Decision) TightestBudget(ctx context.Context) ratelimit.BudgetStatus {
	if d.identified && (d.tally.Minute.Span == "" || (d.counted() && d.tally.Day.Span == "")) {
		ask := d.ask()
		now, err := d.guard.Counters.Count(ctx, ask)
		if err != nil { // the minute is then all that can be told
			now, _ = d.guard.Counters.Count(ctx, ratelimit.CountRequest{Budgets: ask.Budgets})
		}
		d.tally.Minute, d.tally.Day, d.tally.Month = now.Minute, now.Day, now.Month
	}
	return d.tightest()
}

// Budgets returns how a caller's own minute and its account's live day and month stand, and takes nothing.
func (g *Guard) Budgets(ctx context.Context, caller Caller) (ratelimit.CountResult, error) {
	d := g.newDecision(Request{Route: &catalog.Route{Access: catalog.Scoped}})
	d.Caller = caller
	d.admitCaller()
	ask := ratelimit.ForPlan(d.Account.ID, &d.plan)
	ask.Budgets = d.ask().Budgets
	return g.Counters.Count(ctx, ask)
}
