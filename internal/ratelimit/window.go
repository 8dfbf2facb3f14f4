package ratelimit

import (
	"slices"
	"time"
)

// window is a sliding window over the admitted calls of the last minute. Its size does not depend on the limit.
//
// It has a bucket for each second that had a call, so a key that is seldom used takes little memory.
// A bucket holds the number of calls and the time of its last call.
// All calls in a bucket expire one minute after that last call. So no call expires early, which means that
// the limit is never exceeded, and no call expires a whole second late.
//
// Times are measured from any fixed start, and must never decrease.
type window struct {
	newest  time.Duration // the time of the last call
	total   int64
	seconds []second // oldest first
}

// second is a bucket. Its low bits are the low bits of its last call's time, and its other bits count its calls.
type second uint64

const (
	// timeRange is about 69 seconds. No bucket is that much older than the newest call, so its time is unambiguous.
	timeRange = 1 << 36
	oneCall   = second(timeRange)
)

//nolint:gosec // The count has 28 bits.
func (s second) calls() int64 { return int64(s / oneCall) }

//nolint:gosec // The age has 36 bits, and no time is negative.
func (w *window) expiresAt(s second) time.Duration {
	age := (second(w.newest) - s) % timeRange
	return w.newest - time.Duration(age) + time.Minute
}

// expire removes the calls that have left the window. Call it before admit or untilMoreRoom.
func (w *window) expire(now time.Duration) {
	expired := 0
	for expired < len(w.seconds) && w.expiresAt(w.seconds[expired]) <= now {
		w.total -= w.seconds[expired].calls()
		expired++
	}
	w.seconds = slices.Delete(w.seconds, 0, expired)
}

func (w *window) admit(now time.Duration) {
	if len(w.seconds) == 0 || now/time.Second != w.newest/time.Second {
		w.seconds = append(w.seconds, 0)
	}
	last := &w.seconds[len(w.seconds)-1]
	*last = (*last/oneCall+1)*oneCall + second(now%timeRange) //nolint:gosec // No time is negative.
	w.newest = now
	w.total++
}

// untilMoreRoom returns the time until the number of remaining calls grows, or 0 if the window is empty.
// A window can hold more calls than the limit, if the limit was lowered.
func (w *window) untilMoreRoom(now time.Duration, limit int64) time.Duration {
	left := w.total
	for _, s := range w.seconds {
		left -= s.calls()
		if left < limit {
			return w.expiresAt(s) - now
		}
	}
	return 0
}
