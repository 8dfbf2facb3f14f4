// Package ratelimit counts calls: per minute in sliding windows, and per UTC day and month.
// The counts are in Redis where there is one, and each process has its own beside them, for when there is none.
package ratelimit

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/singleflight"

	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Counters is all of a server's counts.
type Counters struct {
	clock   models.Clock
	minutes *minutes
	// Sandbox calls are counted apart, so that they never touch the live quota.
	live, sandbox *calls
	redis         *cluster.Redis
	seeding       singleflight.Group
	// OwnClock has Redis count by this process's clock. Its own is better, since it is the same for every node.
	OwnClock bool
}

// New returns counters that outlive a restart in db, and are shared in redis unless that is nil.
func New(db *database.DB, clock models.Clock, redis *cluster.Redis) *Counters {
	return &Counters{
		clock: clock, minutes: newMinutes(clock), redis: redis,
		live: newCalls(db, clock, models.Live), sandbox: newCalls(db, clock, models.Test),
	}
}

func (c *Counters) calls(sandbox bool) *calls {
	if sandbox {
		return c.sandbox
	}
	return c.live
}

// CountRequest is what a request wants to know of its budgets, and to take from them.
type CountRequest struct {
	// TakeMinute takes one from all of Budgets or, if one is spent, from none.
	Budgets    []Budget
	TakeMinute bool
	// With an AccountID, its day and month are told. TakeCall counts a call if they, and the minute, have room.
	AccountID        string
	PerDay, PerMonth models.Limit
	TakeCall         bool
	// Sandbox asks about the account's sandbox calls instead of its live ones.
	Sandbox bool
	// CacheVersion, if set, must still be the cluster's, or nothing is taken and the error is ErrStale.
	CacheVersion string
}

// ForPlan returns an ask about an account's day and month.
func ForPlan(accountID string, plan *models.Plan) CountRequest {
	return CountRequest{AccountID: accountID, PerDay: plan.PerDay, PerMonth: plan.PerMonth}
}

// ForSandbox returns an ask about an account's sandbox calls, which have a limit for the day only.
func ForSandbox(accountID string, plan *models.Plan) CountRequest {
	return CountRequest{AccountID: accountID, Sandbox: true, PerDay: plan.SandboxPerDay, PerMonth: models.Unlimited}
}

// CountResult is the budgets as an ask left them.
type CountResult struct {
	// Minute is the tightest of the ask's.
	Minute, Day, Month BudgetStatus
	TookMinute         bool
	// Call is zero if none was counted.
	Call Call
}

// ErrStale means that another node has changed a key or an account.
var ErrStale = errors.New("the cache is behind")

// Count answers an ask, with one trip to Redis if there is one.
func (c *Counters) Count(ctx context.Context, ask CountRequest) (tally CountResult, err error) {
	var today accountDay
	if ask.AccountID != "" {
		if today, err = c.calls(ask.Sandbox).today(ctx, ask.AccountID); err != nil {
			return tally, err
		}
	}
	if c.redis.Up() {
		if tally, err = c.countShared(ctx, ask, today); !errors.Is(err, cluster.ErrUnavailable) {
			return tally, err
		}
	}
	tally = CountResult{}
	if len(ask.Budgets) > 0 {
		tally.Minute, tally.TookMinute = c.minutes.count(ask.TakeMinute, ask.Budgets)
	}
	if ask.AccountID != "" {
		c.calls(ask.Sandbox).count(today, &ask, &tally)
	}
	return tally, nil
}

// Refund takes a call back from the day on which it was counted.
func (c *Counters) Refund(call Call) {
	own := c.calls(call.counted.sandbox).add(call.counted, 0, 1)
	_ = c.raise(context.Background(), call.counted.accountMonth, "", own) // if Redis is away, it is told when it is back
}

// ByDay returns the live calls of each day of this month, through today.
func (c *Counters) ByDay(ctx context.Context, accountID string) ([]int64, error) {
	return c.byDay(ctx, c.live, accountID)
}

// SandboxToday returns today's sandbox calls.
func (c *Counters) SandboxToday(ctx context.Context, accountID string) (int64, error) {
	days, err := c.byDay(ctx, c.sandbox, accountID)
	if err != nil {
		return 0, err
	}
	return days[len(days)-1], nil
}

func (c *Counters) byDay(ctx context.Context, counts *calls, accountID string) ([]int64, error) {
	today, err := counts.today(ctx, accountID)
	if err != nil {
		return nil, err
	}
	if days, err := c.sharedDays(ctx, today); err == nil {
		return days, nil
	}
	_ = counts.learnFromOthers(ctx, today.month, []string{accountID}) // without the database, what is in memory must do
	return counts.byDay(today), nil
}

// Throttle bounds how often one address, user or account may do something that costs others, such as sending mail or guessing a code.
func (c *Counters) Throttle(ctx context.Context, who, what string, perMinute models.Limit) error {
	if wait := c.TakeOne(ctx, Budget{Owner: who, Route: what, Limit: perMinute}); wait > 0 {
		return models.Throttled(what, wait)
	}
	return nil
}

// TakeOne takes one from a budget and returns 0 or, if it is spent, returns how long that lasts.
func (c *Counters) TakeOne(ctx context.Context, budget Budget) time.Duration {
	tally, _ := c.Count(ctx, CountRequest{Budgets: []Budget{budget}, TakeMinute: true}) // only an account's counts can fail
	if tally.TookMinute {
		return 0
	}
	return max(time.Nanosecond, tally.Minute.ResetsAt.Sub(c.clock()))
}

// Flush writes down the counts that changed. Two calls must not overlap.
func (c *Counters) Flush(ctx context.Context) error {
	return errors.Join(c.live.flush(ctx), c.sandbox.flush(ctx))
}

// Prune frees what is idle.
func (c *Counters) Prune(context.Context) error {
	c.minutes.prune()
	c.live.prune()
	c.sandbox.prune()
	return nil
}
