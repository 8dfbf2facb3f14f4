package limits

import (
	"context"
	"crypto/rand"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"keyward/internal/database"
	"keyward/models"
)

// Calls counts each account's live calls by UTC day. It decides in memory,
// and Flush writes the counts down so that they outlive a restart.
type Calls struct {
	db    *database.DB
	clock models.Clock
	// run tells this process's stored counts from those of earlier runs and other nodes.
	run     string
	loading singleflight.Group

	mu      sync.Mutex
	tallies map[accountMonth]*tally
	changed map[tallyDay]struct{}
}

type accountMonth struct {
	accountID string
	month     int // as 203001
}

// tally is one account's month. Its arrays are by day of the month, from 1.
type tally struct {
	accountMonth
	own, others [32]int64
	usedAt      time.Time
}

type tallyDay struct {
	*tally
	day int
}

// NewCalls returns the counts that are kept in db.
func NewCalls(db *database.DB, clock models.Clock) *Calls {
	return &Calls{db: db, clock: clock, run: rand.Text(), tallies: map[accountMonth]*tally{}, changed: map[tallyDay]struct{}{}}
}

// Allowance is an account's day limit and month quota as they stand.
type Allowance struct{ Day, Month Standing }

// Call is one counted call, which Refund can take back. The zero value is none.
type Call struct{ counted tallyDay }

// Take counts a call, unless the plan's day or month is spent: then the Call is zero.
func (c *Calls) Take(ctx context.Context, accountID string, plan models.Plan) (call Call, left Allowance, err error) {
	err = c.withToday(ctx, accountID, func(today tallyDay) {
		if left = today.allowance(plan); left.Day.Remaining > 0 && left.Month.Remaining > 0 {
			c.add(today, 1)
			call, left = Call{today}, today.allowance(plan)
		}
	})
	return call, left, err
}

// Refund takes a call back from the day on which it was counted.
func (c *Calls) Refund(call Call) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.add(call.counted, -1)
}

func (c *Calls) add(day tallyDay, calls int64) {
	day.own[day.day] += calls
	c.changed[day] = struct{}{}
}

// Peek returns what is left of the plan, and counts nothing.
func (c *Calls) Peek(ctx context.Context, accountID string, plan models.Plan) (left Allowance, err error) {
	err = c.withToday(ctx, accountID, func(today tallyDay) { left = today.allowance(plan) })
	return left, err
}

// ByDay returns the calls of each day of this month, through today.
func (c *Calls) ByDay(ctx context.Context, accountID string) (days []int64, err error) {
	err = c.withToday(ctx, accountID, func(today tallyDay) {
		for day := 1; day <= today.day; day++ {
			days = append(days, today.own[day]+today.others[day])
		}
	})
	return days, err
}

// withToday calls use under the lock, once the account's month is in memory.
func (c *Calls) withToday(ctx context.Context, accountID string, use func(today tallyDay)) error {
	now := c.clock.Now()
	year, month, day := now.Date()
	name := accountMonth{accountID, year*100 + int(month)}
	for {
		c.mu.Lock()
		if t := c.tallies[name]; t != nil {
			defer c.mu.Unlock()
			t.usedAt = now
			use(tallyDay{t, day})
			return nil
		}
		c.mu.Unlock()
		if _, err, _ := c.loading.Do(accountID, func() (any, error) { return nil, c.load(ctx, name) }); err != nil {
			return err
		}
	}
}

func (t tallyDay) allowance(plan models.Plan) Allowance {
	var inMonth int64
	for day := range t.own {
		inMonth += t.own[day] + t.others[day]
	}
	inDay := t.own[t.day] + t.others[t.day]
	year, month := t.month/100, time.Month(t.month%100)
	return Allowance{
		Day: Standing{
			Span: Day, Limit: plan.PerDay, Used: inDay, Remaining: plan.PerDay.Less(inDay),
			ResetsAt: time.Date(year, month, t.day+1, 0, 0, 0, 0, time.UTC),
		},
		Month: Standing{
			Span: Month, Limit: plan.PerMonth, Used: inMonth, Remaining: plan.PerMonth.Less(inMonth),
			ResetsAt: time.Date(year, month+1, 1, 0, 0, 0, 0, time.UTC),
		},
	}
}
