package ratelimit

import "time"

// window is a sliding window over the admitted calls of the last minute. Its size does not depend on the limit.
//
// It is a ring with a bucket for each second. A bucket holds the number of calls and the time of its last call.
// All calls in a bucket expire one minute after that last call. So no call expires early, which means that
// the limit is never exceeded, and no call expires a whole second late.
//
// Times are measured from any fixed start, and must never decrease.
type window struct {
	oldest  int64 // the first second that has admissions, if total is above 0
	total   int64
	seconds [61]second
}

type second struct{ count, lastNanos uint32 }

func (w *window) at(s int64) *second { return &w.seconds[s%int64(len(w.seconds))] }

func (w *window) expiresAt(s int64) time.Duration {
	return time.Duration(s)*time.Second + time.Duration(w.at(s).lastNanos) + time.Minute
}

// expire removes the calls that have left the window. Call it before admit or untilMoreRoom.
func (w *window) expire(now time.Duration) {
	for w.total > 0 && (w.at(w.oldest).count == 0 || w.expiresAt(w.oldest) <= now) {
		w.total -= int64(w.at(w.oldest).count)
		*w.at(w.oldest) = second{}
		w.oldest++
	}
}

func (w *window) admit(now time.Duration) {
	s := int64(now / time.Second)
	if w.total == 0 {
		w.oldest = s
	}
	w.total++
	w.at(s).count++
	w.at(s).lastNanos = uint32(now % time.Second) //nolint:gosec // below a billion
}

// untilMoreRoom returns the time until the number of remaining calls grows, or 0 if the window is empty.
// A window can hold more calls than the limit, if the limit was lowered.
func (w *window) untilMoreRoom(now time.Duration, limit int64) time.Duration {
	for s, left := w.oldest, w.total; left > 0; s++ {
		left -= int64(w.at(s).count)
		if left < limit {
			return w.expiresAt(s) - now
		}
	}
	return 0
}
