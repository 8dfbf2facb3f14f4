package otlp

import (
	"context"
	"sync/atomic"
	"time"

	"keyward/internal/accesslog"
)

// Stats holds the figures of one stream, for the metrics. Reading them runs no query.
type Stats struct {
	sent, dropped atomic.Int64
	waiting       atomic.Int64
	// oldest is the time of the oldest waiting record, in Unix milliseconds. It is 0 if no record waits.
	oldest atomic.Int64
}

// Stats returns the figures of a stream.
func (e *Exporter) Stats(stream Stream) *Stats { return e.stats[stream] }

// Sent counts the records that the receiver has accepted from this process.
func (s *Stats) Sent() int64 { return s.sent.Load() }

// Dropped counts the records that this process has given up.
func (s *Stats) Dropped() int64 { return s.dropped.Load() }

// Waiting counts the stored records that no node has sent yet.
func (s *Stats) Waiting() int64 { return s.waiting.Load() }

// Lag returns the age of the oldest waiting record.
func (s *Stats) Lag(now time.Time) time.Duration {
	oldest := s.oldest.Load()
	if oldest == 0 {
		return 0
	}
	return max(0, now.Sub(time.UnixMilli(oldest)))
}

func (s *Stats) setWaiting(records int64, oldest time.Time) {
	s.waiting.Store(records)
	if records == 0 || oldest.IsZero() {
		s.oldest.Store(0)
	} else {
		s.oldest.Store(oldest.UnixMilli())
	}
}

// MeasureLag reads how much is waiting. It runs on every node, and apart from Send,
// so that the figures stay true while the sending node hangs.
func (e *Exporter) MeasureLag(ctx context.Context) error {
	cursor, err := FirstUnsent(ctx, e.db)
	if err != nil {
		return err
	}
	written, err := accesslog.Written.Position(ctx, e.db)
	if err != nil {
		return err
	}
	var oldestRow time.Time
	if cursor < written {
		if _, oldestRow, _, err = e.accessLog.FirstFrom(ctx, cursor); err != nil {
			return err
		}
	}
	e.stats[Access].setWaiting(max(0, written-cursor), oldestRow)

	oldestEntry, err := e.trail.Unsent(ctx, 1)
	if err != nil {
		return err
	}
	if len(oldestEntry) == 0 {
		e.stats[Audit].setWaiting(0, time.Time{})
		return nil
	}
	entries, err := e.trail.CountUnsent(ctx)
	if err == nil {
		e.stats[Audit].setWaiting(entries, oldestEntry[0].Time())
	}
	return err
}
