// Package ratelimit enforces rate limits and quotas. It counts calls per minute in sliding windows,
// and per UTC day and month.
//
// If Redis is configured, the nodes share their counts there. Each process also keeps its own counts,
// and uses them when Redis is not configured or is down.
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

// Counters holds all of a server's rate limit and quota counts.
type Counters struct {
	clock   models.Clock
	minutes *minutes
	// Sandbox calls are counted apart, so that they never touch the live quota.
	live, sandbox *calls
	redis         *cluster.Redis
	batches       batches
	seeding       singleflight.Group
	// OwnClock makes Redis count by this process's clock.
	// The default, Redis's clock, is better in production, because it is the same for every node.
	OwnClock bool
}

// New returns counters that are stored in db, so that they survive a restart. redis may be nil.
func New(db *database.DB, clock models.Clock, redis *cluster.Redis) *Counters {
	return &Counters{
		clock:   clock,
		minutes: newMinutes(clock),
		live:    newCalls(db, clock, models.Live),
		sandbox: newCalls(db, clock, models.Test),
		redis:   redis,
		batches: batches{next: map[string]*batch{}},
	}
}

func (c *Counters) calls(sandbox bool) *calls {
	if sandbox {
		return c.sandbox
	}
	return c.live
}

// CountRequest says which limits to read for a request, and whether to count the request against them.
type CountRequest struct {
	// Budgets are the per-minute limits to read.
	Budgets []Budget
	// TakeMinute counts the request against all Budgets. If any budget is exhausted, it counts against none.
	TakeMinute bool
	// AccountID, if set, is the account whose daily and monthly quotas are read.
	AccountID        string
	PerDay, PerMonth models.Limit
	// TakeCall counts a call against the day and the month, if both have room and Budgets admitted the request.
	TakeCall bool
	// Sandbox selects the account's sandbox calls instead of its live calls.
	Sandbox bool
	// CacheVersion, if set, must equal the cluster's version. Otherwise Count counts nothing and returns ErrStale.
	CacheVersion string
}

// ForPlan returns a request that reads an account's daily and monthly quotas.
func ForPlan(accountID string, plan *models.Plan) CountRequest {
	return CountRequest{AccountID: accountID, PerDay: plan.PerDay, PerMonth: plan.PerMonth}
}

// ForSandbox returns a request that reads an account's sandbox quota, which has only a daily limit.
func ForSandbox(accountID string, plan *models.Plan) CountRequest {
	return CountRequest{AccountID: accountID, Sandbox: true, PerDay: plan.SandboxPerDay, PerMonth: models.Unlimited}
}

// CountResult is the status of the limits after a CountRequest.
type CountResult struct {
	// Minute is the status of the tightest of the request's Budgets.
	Minute, Day, Month BudgetStatus
	TookMinute         bool
	// Call is the zero value if no call was counted.
	Call Call
}

// ErrStale means that another node has changed a key or an account.
var ErrStale = errors.New("the cache is behind")

// Count reads the limits and counts the request. With Redis, that normally takes one round trip.
func (c *Counters) Count(ctx context.Context, request CountRequest) (result CountResult, err error) {
	var today accountDay
	if request.AccountID != "" {
		if today, err = c.calls(request.Sandbox).today(ctx, request.AccountID); err != nil {
			return result, err
		}
	}
	if c.redis.Up() {
		result, err = c.countShared(ctx, request, today)
		if !errors.Is(err, cluster.ErrUnavailable) {
			return result, err
		}
	}
	result = CountResult{}
	if len(request.Budgets) > 0 {
		result.Minute, result.TookMinute = c.minutes.count(request.TakeMinute, request.Budgets)
	}
	if request.AccountID != "" {
		c.calls(request.Sandbox).count(today, &request, &result)
	}
	return result, nil
}

// Refund takes a call back from the day on which it was counted.
func (c *Counters) Refund(call Call) {
	own := c.calls(call.counted.sandbox).add(call.counted, 0, 1)
	// If Redis is down, it learns of the refund when the month is seeded again.
	_ = c.raise(context.Background(), call.counted.accountMonth, "", own)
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
	// If the database is down too, the counts in memory are the best answer.
	_ = counts.loadOtherRuns(ctx, today.month, []string{accountID})
	return counts.byDay(today), nil
}

// Throttle limits how often an address, user or account may do something that can be abused,
// such as sending mail or guessing a code.
func (c *Counters) Throttle(ctx context.Context, who, what string, perMinute models.Limit) error {
	if wait := c.TakeOne(ctx, Budget{Owner: who, Route: what, Limit: perMinute}); wait > 0 {
		return models.Throttled(what, wait)
	}
	return nil
}

// TakeOne counts one call against a budget and returns 0. If the budget is exhausted, it returns the time to wait.
func (c *Counters) TakeOne(ctx context.Context, budget Budget) time.Duration {
	// Count can fail only for a request that names an account or a cache version.
	result, _ := c.Count(ctx, CountRequest{Budgets: []Budget{budget}, TakeMinute: true})
	if result.TookMinute {
		return 0
	}
	return max(time.Nanosecond, result.Minute.ResetsAt.Sub(c.clock()))
}

// Flush stores the changed counts in the database. It must not be called concurrently.
func (c *Counters) Flush(ctx context.Context) error {
	return errors.Join(c.live.flush(ctx), c.sandbox.flush(ctx))
}

// Prune frees the memory of idle windows and accounts.
func (c *Counters) Prune(context.Context) error {
	c.minutes.prune()
	c.live.prune()
	c.sandbox.prune()
	return nil
}
