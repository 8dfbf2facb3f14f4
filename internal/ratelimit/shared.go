package ratelimit

import (
	"context"
	_ "embed"
	"slices"
	"strconv"
	"time"

	"github.com/redis/rueidis"

	"keyward/internal/platform/cluster"
	"keyward/models"
)

var (
	//go:embed count.lua
	countSource string
	//go:embed raise.lua
	raiseSource string

	countScript = rueidis.NewLuaScript(countSource)
	raiseScript = rueidis.NewLuaScript(raiseSource)
	daysScript  = rueidis.NewLuaScript(`local days = {} for day = 1, ARGV[1] do days[day] = tonumber(redis.call('HGET', KEYS[1], day) or 0) end return days`)
)

// What count.lua's answer starts with.
const (
	counted = iota
	stale
	unseeded
)

func number[T ~int | ~int64](n T) string { return strconv.FormatInt(int64(n), 10) }

func bit(on bool) string {
	if on {
		return "1"
	}
	return "0"
}

func (c *Counters) monthKey(name accountMonth) string {
	if name.sandbox {
		return c.redis.Key("sandbox-calls:" + name.accountID + ":" + number(name.month))
	}
	return c.redis.Key("calls:" + name.accountID + ":" + number(name.month))
}

// countShared also holds a request to this process's own window, which knows what an emptied Redis has forgotten.
func (c *Counters) countShared(ctx context.Context, ask CountRequest, today accountDay) (tally CountResult, err error) {
	if tally.Minute, _ = c.minutes.count(false, ask.Budgets); len(ask.Budgets) > 0 && tally.Minute.Remaining == 0 {
		ask.TakeMinute = false
	}
	answer, err := c.runCount(ctx, &ask, today)
	if err == nil && answer[0] == unseeded {
		if err = c.seed(ctx, today.accountMonth); err == nil {
			answer, err = c.runCount(ctx, &ask, today)
		}
	}
	switch {
	case err != nil || answer[0] == unseeded:
		return tally, cluster.ErrUnavailable
	case answer[0] == stale:
		return tally, ErrStale
	}

	if tally.TookMinute = answer[1] == 1; tally.TookMinute {
		tally.Minute = c.minutes.note(ask.Budgets)
	}
	now := c.clock()
	for i, budget := range ask.Budgets {
		used, wait := answer[5+2*i], time.Duration(answer[6+2*i])*time.Microsecond
		tally.Minute = Tighter(tally.Minute, BudgetStatus{Span: Minute, Route: budget.Route, Limit: budget.Limit, Used: used, Remaining: budget.Limit.Less(used), ResetsAt: now.Add(wait)})
	}
	if answer[2] == 1 {
		c.calls(ask.Sandbox).add(today, 1, 0)
		tally.Call = Call{today}
	}
	if ask.AccountID != "" {
		today.describe(&ask, answer[3], answer[4], &tally)
	}
	return tally, nil
}

func (c *Counters) runCount(ctx context.Context, ask *CountRequest, today accountDay) ([]int64, error) {
	version := c.redis.Key(cluster.VersionKey)
	keys, now, day := append(make([]string, 0, 4), version, version), "0", ""
	if c.OwnClock {
		now = number(c.clock().UnixMicro())
	}
	if ask.AccountID != "" {
		keys[1], day = c.monthKey(today.accountMonth), number(today.day)
	}
	arguments := append(make([]string, 0, 11), ask.CacheVersion, now, bit(ask.TakeMinute), bit(ask.TakeCall),
		c.calls(ask.Sandbox).run, number(c.redis.Outage()), day, luaLimit(ask.PerDay), luaLimit(ask.PerMonth))
	for _, budget := range ask.Budgets {
		keys, arguments = append(keys, c.redis.Key("minute:"+budget.Owner+":"+budget.Route)), append(arguments, number(budget.Limit))
	}
	answer, err := c.redis.Run(ctx, countScript, keys, arguments...)
	if err != nil {
		return nil, err
	}
	return answer.AsIntSlice()
}

func luaLimit(limit models.Limit) string {
	if limit == models.Unlimited {
		return "1e300"
	}
	return number(limit)
}

// seed tells Redis what the database and this process know of a month: when a node first needs it, and after Redis was away or emptied.
func (c *Counters) seed(ctx context.Context, name accountMonth) error {
	outage := number(c.redis.Outage())
	counts := c.calls(name.sandbox)
	_, err, _ := c.seeding.Do(c.monthKey(name), func() (any, error) {
		stored, err := counts.stored(ctx, name)
		if err != nil {
			return nil, err
		}
		return nil, c.raise(ctx, name, outage, slices.Concat(stored, counts.ownCounts(name))...)
	})
	return err
}

func (c *Counters) raise(ctx context.Context, name accountMonth, outage string, counts ...callCount) error {
	if !c.redis.Up() {
		return cluster.ErrUnavailable
	}
	arguments := []string{c.calls(name.sandbox).run, outage}
	for _, count := range counts {
		arguments = append(arguments, count.Run, number(count.Day), number(count.Calls), number(count.Refunds))
	}
	_, err := c.redis.Run(ctx, raiseScript, []string{c.monthKey(name)}, arguments...)
	return err
}

func (c *Counters) sharedDays(ctx context.Context, today accountDay) ([]int64, error) {
	if !c.redis.Up() {
		return nil, cluster.ErrUnavailable
	}
	if _, err := c.countShared(ctx, CountRequest{AccountID: today.accountID, Sandbox: today.sandbox}, today); err != nil { // which seeds it
		return nil, err
	}
	answer, err := c.redis.Run(ctx, daysScript, []string{c.monthKey(today.accountMonth)}, number(today.day))
	if err != nil {
		return nil, err
	}
	return answer.AsIntSlice()
}
