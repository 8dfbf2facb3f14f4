// Package usage keeps the access log: every request of every key, written in
// batches and never dropped, and searchable by an index of its own.
package usage

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"keyward/internal/database"
	"keyward/models"
)

const (
	// FlushEvery leaves time for the write itself within the 250 ms that a crash may lose.
	FlushEvery = 100 * time.Millisecond

	maxBacklog        = 50_000
	longestWait       = 5 * time.Second
	rowsPerCommit     = 4_096
	refusalsPerSecond = 100

	// Written is how many rows the log has ever had, and so the next row's sequence.
	Written database.Progress = "access_log"
)

// Log is the access log.
type Log struct {
	db    *database.DB
	clock models.Clock

	backlog atomic.Int64 // rows that are not written yet

	mu     sync.Mutex
	queue  []models.Access
	second time.Time
	floods map[string]*flood // in that second, by key or user

	flushing sync.Mutex
	taken    []models.Access // from the queue, to be written first
	doubtful int             // how many of those were in a commit that failed, and may have gone through
}

// flood is one caller's refusals. Those past the limit are counted in the first of them.
type flood struct {
	refusals int
	rest     models.Access
}

// NewLog returns the log that is kept in db.
func NewLog(db *database.DB, clock models.Clock) *Log {
	return &Log{db: db, clock: clock, floods: map[string]*flood{}}
}

var errBacklog = models.Errorf(models.Unavailable, "This server cannot write its access log fast enough, and serves no request unlogged. Try again shortly.").RetryIn(5 * time.Second)

// WaitForRoom holds a request up while the queue is full, and refuses it if that lasts.
func (l *Log) WaitForRoom(ctx context.Context) error {
	for waited := time.Duration(0); l.backlog.Load() >= maxBacklog; waited += FlushEvery / 10 {
		if waited >= longestWait || ctx.Err() != nil {
			return errBacklog
		}
		time.Sleep(FlushEvery / 10)
	}
	return nil
}

// Record queues a request that was just answered. It never fails and never waits:
// a request that WaitForRoom let in has its place. refused says that no limit held it back.
func (l *Log) Record(row models.Access, refused bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	row.Time, row.Count = l.clock.Now(), 1
	l.endSecond(row.Time)
	if refused {
		caller := row.KeyID
		if caller == "" {
			caller = row.AccountID + row.UserID
		}
		f := l.floods[caller]
		if f == nil {
			f = &flood{}
			l.floods[caller] = f
		}
		if f.refusals++; f.refusals > refusalsPerSecond {
			if f.rest.Count++; f.rest.Count == 1 {
				f.rest = row
			}
			return
		}
	}
	l.enqueue(row)
}

func (l *Log) enqueue(row models.Access) {
	l.queue = append(l.queue, row)
	l.backlog.Add(1)
}

// endSecond queues the floods' rows, if now is in another second than theirs.
func (l *Log) endSecond(now time.Time) {
	if second := now.Truncate(time.Second); !second.Equal(l.second) {
		for _, f := range l.floods {
			if f.rest.Count > 0 {
				l.enqueue(f.rest)
			}
		}
		clear(l.floods)
		l.second = second
	}
}

// Flush writes the queue. What it could not write, it keeps for next time.
func (l *Log) Flush(ctx context.Context) error { return l.flush(ctx, l.clock.Now) }

// Close is Flush for when no more requests will come: it does not wait for the floods' second to end.
func (l *Log) Close(ctx context.Context) error {
	return l.flush(ctx, func() time.Time { return time.Time{} })
}

func (l *Log) flush(ctx context.Context, now func() time.Time) error {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	l.mu.Lock()
	l.endSecond(now())
	if len(l.taken) == 0 {
		l.taken, l.queue = l.queue, make([]models.Access, 0, min(len(l.queue), rowsPerCommit))
	} else {
		l.taken, l.queue = slices.Concat(l.taken, l.queue), nil
	}
	l.mu.Unlock()

	for len(l.taken) > 0 {
		written, err := l.writeSome(ctx)
		if err != nil {
			return err
		}
		l.taken = l.taken[written:]
		l.backlog.Add(-int64(written))
	}
	l.taken = nil
	return nil
}

var accessLog = database.Bulk{Table: "access_log", Columns: []string{
	"sequence", "request_id", "account_id", "time", "key_id", "user_id", "environment", "source", "ip", "user_agent", "method", "path", "route",
	"status", "error_code", "error_message", "failed_check", "replayed", "latency_micros", "count", "resources",
}}

func (l *Log) writeSome(ctx context.Context) (written int, err error) {
	rows := l.taken[:min(len(l.taken), rowsPerCommit)]
	err = l.db.Write(ctx, func(tx *database.Tx) error {
		if l.doubtful > 0 {
			var found int64
			if _, err := Written.Advance(tx, 0); err != nil { // waits for that commit, if it is still under way
				return err
			}
			err := tx.Model(&models.Access{}).Where("sequence = ? AND request_id = ?", rows[0].Sequence, rows[0].RequestID).Count(&found).Error
			if written = l.doubtful; err != nil || found > 0 {
				return err
			}
		}
		// Numbered under a lock that is held until the commit, so that no reader sees a row before the ones below it.
		first, err := Written.Advance(tx, int64(len(rows)))
		if err != nil {
			return err
		}
		written, l.doubtful, rows[0].Sequence = len(rows), len(rows), first
		return accessLog.Insert(tx, len(rows), func(values []any, i int) []any {
			r := &rows[i]
			return append(values, first+int64(i), r.RequestID, r.AccountID, r.Time, r.KeyID, r.UserID, string(r.Environment), string(r.Source),
				r.IP, r.UserAgent, r.Method, r.Path, r.Route, int64(r.Status), string(r.ErrorCode), r.ErrorMessage, int64(r.FailedCheck),
				r.Replayed, r.LatencyMicros, r.Count, r.Resources)
		})
	})
	if err == nil {
		l.doubtful = 0
	}
	return written, err
}
