package ratelimit

import (
	"context"
	"crypto/rand"
	"maps"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"keyward/internal/platform/database"
	"keyward/models"
)

const keptWhenIdle = time.Hour

// calls is this process's count of each account's calls in one environment, by UTC day.
type calls struct {
	db      *database.DB
	clock   models.Clock
	table   database.Bulk
	sandbox bool
	// run is a random id of this process. It separates these counts from those of other nodes and earlier starts.
	run     string
	loading singleflight.Group

	mu      sync.Mutex
	months  map[accountMonth]*monthCounts
	changed map[accountDay]struct{}
}

type accountMonth struct {
	accountID string
	month     int // as 203001
	sandbox   bool
}

// monthCounts holds an account's calls in one month. The arrays are indexed by the day of the month, from 1.
type monthCounts struct {
	accountMonth
	// taken and refunded are this run's counts. others is the calls of all other runs, less their refunds.
	taken, refunded, others [32]int64
	total                   int64
	start, end, usedAt      time.Time
}

type accountDay struct {
	*monthCounts
	day int
}

// Call is one counted call, which Refund can take back. The zero value means that no call was counted.
type Call struct{ counted accountDay }

func newCalls(db *database.DB, clock models.Clock, environment models.Environment) *calls {
	return &calls{
		db:      db,
		clock:   clock,
		table:   countsTable(environment),
		sandbox: environment == models.Test,
		run:     rand.Text()[:12],
		months:  map[accountMonth]*monthCounts{},
		changed: map[accountDay]struct{}{},
	}
}

// today returns the account's counts for today. It loads the month from the database if it is not in memory.
func (c *calls) today(ctx context.Context, accountID string) (accountDay, error) {
	now := c.clock.Now()
	year, month, day := now.Date()
	name := accountMonth{accountID, year*100 + int(month), c.sandbox}
	for {
		c.mu.Lock()
		counts := c.months[name]
		if counts != nil {
			counts.usedAt = now
		}
		c.mu.Unlock()
		if counts != nil {
			return accountDay{counts, day}, nil
		}
		_, err, _ := c.loading.Do(accountID, func() (any, error) { return nil, c.load(ctx, name, now) })
		if err != nil {
			return accountDay{}, err
		}
	}
}

func (c *calls) count(today accountDay, request *CountRequest, result *CountResult) {
	c.mu.Lock()
	defer c.mu.Unlock()
	passedRateLimit := result.TookMinute || len(request.Budgets) == 0
	hasQuota := request.PerDay.Less(today.net()) > 0 && request.PerMonth.Less(today.total) > 0
	if request.TakeCall && passedRateLimit && hasQuota {
		c.addLocked(today, 1, 0)
		result.Call = Call{today}
	}
	today.describe(request, today.net(), today.total, result)
}

// add adds calls and refunds to a day, and returns this run's new count for that day.
func (c *calls) add(day accountDay, taken, refunded int64) callCount {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.addLocked(day, taken, refunded)
	return c.rowOf(day)
}

func (c *calls) addLocked(day accountDay, taken, refunded int64) {
	day.taken[day.day] += taken
	day.refunded[day.day] += refunded
	day.total += taken - refunded
	c.changed[day] = struct{}{}
}

func (d accountDay) net() int64 { return d.taken[d.day] - d.refunded[d.day] + d.others[d.day] }

// describe fills in the daily and monthly status of a result.
func (d accountDay) describe(request *CountRequest, inDay, inMonth int64, result *CountResult) {
	result.Day = BudgetStatus{
		Span:      Day,
		Limit:     request.PerDay,
		Used:      inDay,
		Remaining: request.PerDay.Less(inDay),
		ResetsAt:  d.start.Add(time.Duration(d.day) * models.Day),
	}
	result.Month = BudgetStatus{
		Span:      Month,
		Limit:     request.PerMonth,
		Used:      inMonth,
		Remaining: request.PerMonth.Less(inMonth),
		ResetsAt:  d.end,
	}
}

func (c *calls) byDay(today accountDay) (days []int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for day := 1; day <= today.day; day++ {
		days = append(days, accountDay{today.monthCounts, day}.net())
	}
	return days
}

// prune frees the months of idle accounts, once their counts are stored in the database.
func (c *calls) prune() {
	c.mu.Lock()
	defer c.mu.Unlock()
	unwritten := map[*monthCounts]bool{}
	for day := range c.changed {
		unwritten[day.monthCounts] = true
	}
	now := c.clock.Now()
	maps.DeleteFunc(c.months, func(_ accountMonth, m *monthCounts) bool {
		return !unwritten[m] && now.Sub(m.usedAt) > keptWhenIdle
	})
}
