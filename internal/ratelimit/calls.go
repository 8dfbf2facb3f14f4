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
	// run tells this process's counts from those of earlier runs and other nodes.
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

// monthCounts has its arrays by day of the month, from 1.
type monthCounts struct {
	accountMonth
	taken, refunded, others [32]int64
	total                   int64
	start, end, usedAt      time.Time
}

type accountDay struct {
	*monthCounts
	day int
}

// Call is one counted call, which Refund can take back. The zero value is none.
type Call struct{ counted accountDay }

func newCalls(db *database.DB, clock models.Clock, environment models.Environment) *calls {
	return &calls{
		db: db, clock: clock, table: countsTable(environment), sandbox: environment == models.Test, run: rand.Text()[:12],
		months: map[accountMonth]*monthCounts{}, changed: map[accountDay]struct{}{},
	}
}

// today loads the account's month if it is not in memory.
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
		if _, err, _ := c.loading.Do(accountID, func() (any, error) { return nil, c.load(ctx, name, now) }); err != nil {
			return accountDay{}, err
		}
	}
}

func (c *calls) count(today accountDay, ask *CountRequest, tally *CountResult) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if ask.TakeCall && (tally.TookMinute || len(ask.Budgets) == 0) && ask.PerDay.Less(today.net()) > 0 && ask.PerMonth.Less(today.total) > 0 {
		c.addLocked(today, 1, 0)
		tally.Call = Call{today}
	}
	today.describe(ask, today.net(), today.total, tally)
}

// add returns this run's count of the day.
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

func (d accountDay) describe(ask *CountRequest, inDay, inMonth int64, tally *CountResult) {
	tally.Day = BudgetStatus{Span: Day, Limit: ask.PerDay, Used: inDay, Remaining: ask.PerDay.Less(inDay), ResetsAt: d.start.Add(time.Duration(d.day) * models.Day)}
	tally.Month = BudgetStatus{Span: Month, Limit: ask.PerMonth, Used: inMonth, Remaining: ask.PerMonth.Less(inMonth), ResetsAt: d.end}
}

func (c *calls) byDay(today accountDay) (days []int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for day := 1; day <= today.day; day++ {
		days = append(days, accountDay{today.monthCounts, day}.net())
	}
	return days
}

// prune frees the months of idle accounts, once their counts are written down.
func (c *calls) prune() {
	c.mu.Lock()
	defer c.mu.Unlock()
	unwritten := map[*monthCounts]bool{}
	for day := range c.changed {
		unwritten[day.monthCounts] = true
	}
	now := c.clock.Now()
	maps.DeleteFunc(c.months, func(_ accountMonth, m *monthCounts) bool { return !unwritten[m] && now.Sub(m.usedAt) > keptWhenIdle })
}
