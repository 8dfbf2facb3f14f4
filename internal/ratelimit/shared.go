package ratelimit

import (
	"context"
	_ "embed"
	"slices"
	"strconv"
	"strings"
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
	//go:embed days.lua
	daysSource string

	countScript = rueidis.NewLuaScript(countSource)
	raiseScript = rueidis.NewLuaScript(raiseSource)
	daysScript  = rueidis.NewLuaScript(daysSource)
)

// These are the positions in the reply of count.lua.
const (
	replyStatus = iota
	replyTookMinute
	replyTookCall
	replyInDay
	replyInMonth
	replyWindows // From here on, each budget has two values: its calls, and the wait in microseconds.
)

// These are the values of replyStatus.
const (
	counted = iota
	stale
	unseeded
)

func formatInt[T ~int | ~int64](n T) string { return strconv.FormatInt(int64(n), 10) }

func luaBool(on bool) string {
	if on {
		return "1"
	}
	return "0"
}

func (c *Counters) monthKey(name accountMonth) string {
	if name.sandbox {
		return c.redis.Key("sandbox-calls:" + name.accountID + ":" + formatInt(name.month))
	}
	return c.redis.Key("calls:" + name.accountID + ":" + formatInt(name.month))
}

// countShared counts a request in Redis. It also checks this process's own windows,
// because they still hold the recent calls if Redis was emptied.
func (c *Counters) countShared(ctx context.Context, request CountRequest, today accountDay) (CountResult, error) {
	var result CountResult
	result.Minute, _ = c.minutes.count(false, request.Budgets)
	if len(request.Budgets) > 0 && result.Minute.Remaining == 0 {
		request.TakeMinute = false
	}
	reply, err := c.runCountSeeded(ctx, &request, today)
	if err != nil {
		return result, cluster.ErrUnavailable
	}
	switch reply[replyStatus] {
	case unseeded:
		return result, cluster.ErrUnavailable
	case stale:
		return result, ErrStale
	}

	result.TookMinute = reply[replyTookMinute] == 1
	if result.TookMinute {
		result.Minute = c.minutes.record(request.Budgets)
	}
	now := c.clock()
	for i, budget := range request.Budgets {
		used := reply[replyWindows+2*i]
		wait := time.Duration(reply[replyWindows+2*i+1]) * time.Microsecond
		result.Minute = Tighter(result.Minute, BudgetStatus{
			Span:      Minute,
			Route:     budget.Route,
			Limit:     budget.Limit,
			Used:      used,
			Remaining: budget.Limit.Less(used),
			ResetsAt:  now.Add(wait),
		})
	}
	if reply[replyTookCall] == 1 {
		c.calls(request.Sandbox).add(today, 1, 0)
		result.Call = Call{today}
	}
	if request.AccountID != "" {
		today.describe(&request, reply[replyInDay], reply[replyInMonth], &result)
	}
	return result, nil
}

// runCountSeeded runs count.lua. If the account's month needs seeding, it seeds the month and tries once more.
func (c *Counters) runCountSeeded(ctx context.Context, request *CountRequest, today accountDay) ([]int64, error) {
	reply, err := c.runCount(ctx, request, today)
	if err != nil {
		return nil, err
	}
	if reply[replyStatus] != unseeded {
		return reply, nil
	}
	if err := c.seed(ctx, today.accountMonth); err != nil {
		return nil, err
	}
	return c.runCount(ctx, request, today)
}

func (c *Counters) runCount(ctx context.Context, request *CountRequest, today accountDay) ([]int64, error) {
	version := c.redis.Key(cluster.VersionKey)
	// Without an account, the script ignores the second key, so the version key fills that position.
	keys := append(make([]string, 0, 4), version, version)
	day := ""
	if request.AccountID != "" {
		keys[1] = c.monthKey(today.accountMonth)
		day = formatInt(today.day)
	}
	now := "0"
	if c.OwnClock {
		now = formatInt(c.clock().UnixMicro())
	}
	arguments := append(make([]string, 0, 12),
		request.CacheVersion,
		now,
		luaBool(request.TakeMinute),
		luaBool(request.TakeCall),
		c.calls(request.Sandbox).run,
		formatInt(c.redis.Outage()),
		day,
		luaLimit(request.PerDay),
		luaLimit(request.PerMonth),
	)
	for _, budget := range request.Budgets {
		keys = append(keys, c.redis.Key("minute:"+budget.Owner+":"+budget.Route))
		arguments = append(arguments, formatInt(budget.Limit))
	}
	identity := strings.Join(slices.Concat(keys[1:], arguments), "\x00")
	reply, position, err := c.batches.run(identity, func(size int64) ([]int64, error) {
		reply, err := c.redis.Run(ctx, countScript, keys, append(arguments, formatInt(size))...)
		if err != nil {
			return nil, err
		}
		return reply.AsIntSlice()
	})
	if err != nil {
		return nil, err
	}
	return replyAt(reply, position), nil
}

// replyAt returns the reply that one request of a batch would have got if each request had run alone, in order.
func replyAt(ofBatch []int64, position int64) []int64 {
	if ofBatch[replyStatus] != counted {
		return ofBatch
	}
	reply := slices.Clone(ofBatch)
	// split leaves 1 or 0 at an index, for this request. It returns how many later requests were taken.
	split := func(index int) (later int64) {
		reply[index] = 0
		if position > ofBatch[index] {
			return 0
		}
		reply[index] = 1
		return ofBatch[index] - position
	}
	laterCalls := split(replyTookCall)
	reply[replyInDay] -= laterCalls
	reply[replyInMonth] -= laterCalls
	laterAdmitted := split(replyTookMinute)
	for i := replyWindows; i < len(reply); i += 2 {
		reply[i] -= laterAdmitted
	}
	return reply
}

func luaLimit(limit models.Limit) string {
	if limit == models.Unlimited {
		return "1e300"
	}
	return formatInt(limit)
}

// seed sends Redis the month's counts from the database and from this process.
// It runs when a node first needs the month, and again after Redis was down or emptied.
func (c *Counters) seed(ctx context.Context, name accountMonth) error {
	outage := formatInt(c.redis.Outage())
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

// raise brings a month in Redis up to the given counts. If outage is set, it also marks the month as seeded.
func (c *Counters) raise(ctx context.Context, name accountMonth, outage string, counts ...callCount) error {
	if !c.redis.Up() {
		return cluster.ErrUnavailable
	}
	arguments := []string{c.calls(name.sandbox).run, outage}
	for _, count := range counts {
		arguments = append(arguments, count.Run, formatInt(count.Day), formatInt(count.Calls), formatInt(count.Refunds))
	}
	_, err := c.redis.Run(ctx, raiseScript, []string{c.monthKey(name)}, arguments...)
	return err
}

func (c *Counters) sharedDays(ctx context.Context, today accountDay) ([]int64, error) {
	if !c.redis.Up() {
		return nil, cluster.ErrUnavailable
	}
	// A request that counts nothing still seeds the month.
	request := CountRequest{AccountID: today.accountID, Sandbox: today.sandbox}
	if _, err := c.countShared(ctx, request, today); err != nil {
		return nil, err
	}
	reply, err := c.redis.Run(ctx, daysScript, []string{c.monthKey(today.accountMonth)}, formatInt(today.day))
	if err != nil {
		return nil, err
	}
	return reply.AsIntSlice()
}
