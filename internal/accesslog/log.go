// Package accesslog keeps the access log: every request of every key, written in
// batches and never dropped, and searchable by an index of its own.
package accesslog

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// FlushEvery leaves time for the write itself within the 250 ms that a crash may lose.
	FlushEvery = 100 * time.Millisecond

	maxBacklog        = 32 << 20 // bytes
	longestWait       = 5 * time.Second
	blocksPerCommit   = 256
	refusalsPerSecond = 100
)

// Log is the access log.
type Log struct {
	db    *database.DB
	clock models.Clock

	backlog atomic.Int64 // bytes that are not written yet

	mu       sync.Mutex
	queue    []block
	open     block         // which is being filled
	previous models.Access // its last row
	second   time.Time
	floods   map[string]*flood // in that second, by key or user

	flushing sync.Mutex
	taken    []block // from the queue, to be written first
	doubtful int     // how many of those were in a commit that failed, and may have gone through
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

// Backlog returns how many bytes of rows are not written yet.
func (l *Log) Backlog() int64 { return l.backlog.Load() }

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
// a request that WaitForRoom let in has its place. Refusals take from no limit, so their rows are bounded here.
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
	l.enqueue(&row)
}

func (l *Log) enqueue(row *models.Access) {
	size := len(l.open.data)
	l.open.add(row, &l.previous)
	l.backlog.Add(int64(len(l.open.data) - size))
	l.previous = *row
	if l.open.count == blockRows {
		l.closeBlock()
	}
}

// closeBlock keeps the open block's buffer for the next, so each block is allocated once, at its size.
func (l *Log) closeBlock() {
	if full := l.open; full.count > 0 {
		full.data = slices.Clone(full.data)
		l.queue, l.open, l.previous = append(l.queue, full), block{data: l.open.data[:0]}, models.Access{}
	}
}

// endSecond queues the floods' rows, if now is in another second than theirs.
func (l *Log) endSecond(now time.Time) {
	if second := now.Truncate(time.Second); !second.Equal(l.second) {
		for _, f := range l.floods {
			if f.rest.Count > 0 {
				l.enqueue(&f.rest)
			}
		}
		clear(l.floods)
		l.second = second
	}
}

// Flush writes the queue. What it could not write, it keeps for next time.
func (l *Log) Flush(ctx context.Context) error { return l.flush(ctx, l.clock.Now) }

// FlushForRead lets a reader see the requests that were just answered. Where the database takes no write, it sees the rest.
func (l *Log) FlushForRead(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestWait)
	defer cancel()
	_ = l.Flush(ctx) // the writer's job meets the same error, and reports it
}

// Close is Flush for when no more requests will come: it does not wait for the floods' second to end.
func (l *Log) Close(ctx context.Context) error {
	return l.flush(ctx, func() time.Time { return time.Time{} })
}

func (l *Log) flush(ctx context.Context, now func() time.Time) error {
	l.flushing.Lock()
	defer l.flushing.Unlock()
	l.mu.Lock()
	l.endSecond(now())
	l.closeBlock()
	l.taken, l.queue = append(l.taken, l.queue...), nil
	l.mu.Unlock()

	for len(l.taken) > 0 {
		written, err := l.write(ctx, l.taken[:min(len(l.taken), blocksPerCommit)])
		if err != nil {
			return err
		}
		for _, b := range l.taken[:written] {
			l.backlog.Add(-int64(len(b.data)))
		}
		l.taken = l.taken[written:]
	}
	l.taken = nil
	return nil
}
