package ratelimit

import (
	"context"
	_ "embed"
	"maps"
	"sync"
	"time"

	"github.com/redis/rueidis"

	"keyward/models"
)

var (
	//go:embed hourly.lua
	hourlySource string
	hourlyScript = rueidis.NewLuaScript(hourlySource)
)

// Hourly is a token bucket for each name. A whole hour's allowance can be used at once, and it refills evenly.
// A sliding minute would not do here: one that admits a script's burst would admit that burst every minute.
type Hourly struct {
	counters *Counters
	limit    models.Limit

	mu sync.Mutex
	// fullAt holds the time at which each bucket is full again. It is used while there is no Redis.
	fullAt map[string]time.Time
}

// NewHourly returns buckets that hold limit tokens, which must be above zero.
// The buckets are shared through Redis if the counters are.
func NewHourly(counters *Counters, limit models.Limit) *Hourly {
	return &Hourly{counters: counters, limit: limit, fullAt: map[string]time.Time{}}
}

// Take takes one token from the bucket of an account or a user.
// what names the bucket, and follows the words "Too many" in the error.
func (h *Hourly) Take(ctx context.Context, who, what string) error {
	if h.limit == models.Unlimited {
		return nil
	}
	name := who + ":" + what
	interval := time.Hour / time.Duration(h.limit)
	wait, shared := h.takeShared(ctx, name, interval)
	if !shared {
		wait = h.takeLocal(name, interval)
	}
	if wait == 0 {
		return nil
	}
	seconds := int64((wait + time.Second - 1) / time.Second)
	return models.Errorf(models.RateLimitExceeded, "Too many %s: the limit is %s an hour. Try again in %s.",
		what, h.limit, models.Plural(seconds, "second")).RetryIn(wait)
}

// takeShared reports false if Redis did not answer.
func (h *Hourly) takeShared(ctx context.Context, name string, interval time.Duration) (wait time.Duration, ok bool) {
	redis := h.counters.redis
	if !redis.Up() {
		return 0, false
	}
	now := "0"
	if h.counters.OwnClock {
		now = formatInt(h.counters.clock().UnixMicro())
	}
	keys := []string{redis.Key("hourly:" + name)}
	answer, err := redis.Run(ctx, hourlyScript, keys, now, formatInt(interval.Microseconds()))
	if err != nil {
		return 0, false
	}
	microseconds, err := answer.AsInt64()
	return time.Duration(microseconds) * time.Microsecond, err == nil
}

func (h *Hourly) takeLocal(name string, interval time.Duration) (wait time.Duration) {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := h.counters.clock()
	untilFull := max(0, h.fullAt[name].Sub(now)) + interval
	if untilFull > time.Hour {
		return untilFull - time.Hour
	}
	h.fullAt[name] = now.Add(untilFull)
	return 0
}

// Prune forgets the buckets that are full.
func (h *Hourly) Prune(context.Context) error {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := h.counters.clock()
	maps.DeleteFunc(h.fullAt, func(_ string, fullAt time.Time) bool { return fullAt.Before(now) })
	return nil
}
