// Package limits counts calls: per minute in sliding windows, and per UTC day and month.
// The counts are in Redis where there is one, and each process has its own beside them, for when there is none.
package limits

import (
	"context"
	"errors"
	"time"

	"golang.org/x/sync/singleflight"

	"keyward/internal/cluster"
	"keyward/internal/database"
	"keyward/models"
)

// Counters is all of a server's counts.
type Counters struct {
	clock   models.Clock
	minutes *minutes
	calls   *calls
	redis   *cluster.Redis
	seeding singleflight.Group
	// OwnClock has Redis count by this process's clock. Its own is better, since it is the same for every node.
	OwnClock bool
}

// New returns counters that outlive a restart in db, and are shared in redis unless that is nil.
func New(db *database.DB, clock models.Clock, redis *cluster.Redis) *Counters {
	return &Counters{clock: clock, minutes: newMinutes(clock), calls: newCalls(db, clock), redis: redis}
}

// Ask is what a request wants to know of its budgets, and to take from them.
type Ask struct {
	// TakeMinute takes one from all of Budgets or, if one is spent, from none.
	Budgets    []Budget
	TakeMinute bool
	// With an AccountID, its day and month are told. TakeCall counts a call if they, and the minute, have room.
	AccountID        string
	PerDay, PerMonth models.Limit
	TakeCall         bool
	// CacheVersion, if set, must still be the cluster's, or nothing is taken and the error is ErrStale.
	CacheVersion string
}

// ForPlan returns an ask about an account's day and month.
func ForPlan(accountID string, plan *models.Plan) Ask {
	return Ask{AccountID: accountID, PerDay: plan.PerDay, PerMonth: plan.PerMonth}
}

// Tally is the budgets as an ask left them.
type Tally struct {
	// Minute is the tightest of the ask's.
	Minute, Day, Month Standing
	TookMinute         bool
	// Call is zero if none was counted.
	Call Call
}

// ErrStale means that another node has changed a key or an account.
var ErrStale = errors.New("the cache is behind")

// Count answers an ask, with one trip to Redis if there is one.
func (c *Counters) Count(ctx context.Context, ask Ask) (tally Tally, err error) {
	var today accountDay
	if ask.AccountID != "" {
		if today, err = c.calls.today(ctx, ask.AccountID); err != nil {
			return tally, err
		}
	}
	if c.redis.Up() {
		if tally, err = c.countShared(ctx, ask, today); !errors.Is(err, cluster.ErrAway) {
			return tally, err
		}
	}
	tally = Tally{}
	if len(ask.Budgets) > 0 {
		tally.Minute, tally.TookMinute = c.minutes.count(ask.TakeMinute, ask.Budgets)
	}
	if ask.AccountID != "" {
		c.calls.count(today, &ask, &tally)
	}
	return tally, nil
}

// Refund takes a call back from the day on which it was counted.
func (c *Counters) Refund(call Call) {
	own := c.calls.add(call.counted, 0, 1)
	_ = c.raise(context.Background(), call.counted.accountMonth, "", own) // if Redis is away, it is told when it is back
}

// ByDay returns the calls of each day of this month, through today.
func (c *Counters) ByDay(ctx context.Context, accountID string) ([]int64, error) {
	today, err := c.calls.today(ctx, accountID)
	if err != nil {
		return nil, err
	}
	if days, err := c.sharedDays(ctx, today); err == nil {
		return days, nil
	}
	_ = c.calls.learnFromOthers(ctx, today.month, []string{accountID}) // without the database, what is in memory must do
	return c.calls.byDay(today), nil
}

// Pace bounds how often one address, user or account may do something that costs others, such as sending mail or guessing a code.
func (c *Counters) Pace(ctx context.Context, who, what string, perMinute models.Limit) error {
	if wait := c.TakeOne(ctx, Budget{Owner: who, Route: what, Limit: perMinute}); wait > 0 {
		return models.Throttled(what, wait)
	}
	return nil
}

// TakeOne takes one from a budget and returns 0 or, if it is spent, returns how long that lasts.
func (c *Counters) TakeOne(ctx context.Context, budget Budget) time.Duration {
	tally, _ := c.Count(ctx, Ask{Budgets: []Budget{budget}, TakeMinute: true}) // only an account's counts can fail
	if tally.TookMinute {
		return 0
	}
	return max(time.Nanosecond, tally.Minute.ResetsAt.Sub(c.clock()))
}

// Flush writes down the counts that changed. Two calls must not overlap.
func (c *Counters) Flush(ctx context.Context) error { return c.calls.flush(ctx) }

// Prune frees what is idle.
func (c *Counters) Prune(context.Context) error {
	c.minutes.prune()
	c.calls.prune()
	return nil
}
