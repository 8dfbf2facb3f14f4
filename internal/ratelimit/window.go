package ratelimit

import "time"

// window holds the admissions of the last minute in the same room whatever the
// limit: for each second, how many there were and when the last of them came.
// A second's admissions all leave a minute after that last one. So none leaves
// early, which keeps the limit exact, and none stays a whole second too long.
//
// Its times are counted from any fixed start, and must not go back.
type window struct {
	oldest  int64 // the first second that has admissions, if total is above 0
	total   int64
	seconds [61]second
}

type second struct{ count, lastNanos uint32 }

func (w *window) at(s int64) *second { return &w.seconds[s%int64(len(w.seconds))] }

func (w *window) leaves(s int64) time.Duration {
	return time.Duration(s)*time.Second + time.Duration(w.at(s).lastNanos) + time.Minute
}

// expire must come before anything else is asked at that time.
func (w *window) expire(now time.Duration) {
	for w.total > 0 && (w.at(w.oldest).count == 0 || w.leaves(w.oldest) <= now) {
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

// untilMoreRoom returns how long until the window has more room under limit than now, or 0 if it is empty.
// It can be fuller than the limit, when that was lowered.
func (w *window) untilMoreRoom(now time.Duration, limit int64) time.Duration {
	for s, left := w.oldest, w.total; left > 0; s++ {
		if left -= int64(w.at(s).count); left < limit {
			return w.leaves(s) - now
		}
	}
	return 0
}
