package accesslog

import (
	"context"
	"fmt"
	"net/http"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// FlushEvery is how often Flush should run. A crash may lose at most the last 250 ms of rows,
	// and this interval leaves part of that time for the write itself.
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
	damage  damage

	// mu guards the fields that Record changes.
	mu       sync.Mutex
	queue    []block                  // full blocks that wait for Flush
	open     block                    // the block that is being filled
	previous models.Access            // the last row of the open block
	second   time.Time                // the second that refusals covers
	refusals map[string]*refusalCount // by key or user

	// flushing lets one flush run at a time, and guards the fields below.
	flushing sync.Mutex
	// taken holds the blocks that were taken from the queue and are not written yet.
	taken []block
	// unconfirmed is how many of the taken blocks were in a commit that returned an error.
	// That commit may still have succeeded, for example if only its response was lost.
	unconfirmed int
}

// refusalCount counts one caller's refused requests in one second.
type refusalCount struct {
	count int
	// overflow is the first refusal above refusalsPerSecond. Its Count includes all later refusals.
	overflow models.Access
}

// NewLog returns the log that is stored in db.
func NewLog(db *database.DB, clock models.Clock) *Log {
	return &Log{db: db, clock: clock, refusals: map[string]*refusalCount{}}
}

var errBacklog = models.Errorf(models.Unavailable,
	"This server cannot write its access log fast enough, and serves no request unlogged. Try again shortly.",
).RetryIn(5 * time.Second)

// Backlog returns how many bytes of rows are not written yet.
func (l *Log) Backlog() int64 { return l.backlog.Load() }

// CheckRoom returns an error if the queue is full.
func (l *Log) CheckRoom() error {
	if l.backlog.Load() >= maxBacklog {
		return errBacklog
	}
	return nil
}

// WaitForRoom delays a request while the queue is full. It returns an error if the queue stays full.
func (l *Log) WaitForRoom(ctx context.Context) error {
	for waited := time.Duration(0); l.backlog.Load() >= maxBacklog; waited += FlushEvery / 10 {
		if waited >= longestWait || ctx.Err() != nil {
			return errBacklog
		}
		time.Sleep(FlushEvery / 10)
	}
	return nil
}

// Record queues the row of a finished request. It never fails and never waits for the database,
// because WaitForRoom has already admitted the request.
func (l *Log) Record(row models.Access, refused bool) {
	l.mu.Lock()
	defer l.mu.Unlock()
	row.Time = l.clock.Now()
	row.Count = 1
	l.endSecond(row.Time)
	if refused && l.mergeRefusal(&row) {
		return
	}
	l.enqueue(&row)
}

// RecordSettlement queues a row that changes the credits of a request whose own row is already in the log.
// request describes that request, and change is negative for a refund. A change of 0 needs no row.
func (l *Log) RecordSettlement(request models.Access, change int64) {
	if change == 0 {
		return
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.enqueue(&models.Access{
		RequestID:   request.RequestID,
		AccountID:   request.AccountID,
		Time:        l.clock.Now(),
		KeyID:       request.KeyID,
		UserID:      request.UserID,
		Environment: request.Environment,
		Source:      models.FromSettlement,
		Method:      request.Method,
		Path:        request.Path,
		Route:       request.Route,
		Status:      http.StatusOK,
		Credits:     change,
	})
}

// mergeRefusal counts a refused request, and reports whether it merged the row into the caller's overflow row.
// Refused requests count against no rate limit, so nothing else bounds the number of their rows.
func (l *Log) mergeRefusal(row *models.Access) bool {
	caller := row.KeyID
	if caller == "" {
		caller = row.AccountID + row.UserID
	}
	refusals := l.refusals[caller]
	if refusals == nil {
		refusals = &refusalCount{}
		l.refusals[caller] = refusals
	}
	refusals.count++
	if refusals.count <= refusalsPerSecond {
		return false
	}
	if refusals.overflow.Count == 0 {
		refusals.overflow = *row
	} else {
		refusals.overflow.Count++
	}
	return true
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

// closeBlock moves the open block to the queue. The next block reuses the open block's buffer,
// so each queued block is allocated once, at its final size.
func (l *Log) closeBlock() {
	if l.open.count == 0 {
		return
	}
	full := l.open
	full.data = slices.Clone(full.data)
	l.queue = append(l.queue, full)
	l.open = block{data: l.open.data[:0]}
	l.previous = models.Access{}
}

// endSecond queues the overflow rows and resets the refusal counts, if a new second has begun.
func (l *Log) endSecond(now time.Time) {
	second := now.Truncate(time.Second)
	if second.Equal(l.second) {
		return
	}
	for _, refusals := range l.refusals {
		if refusals.overflow.Count > 0 {
			l.enqueue(&refusals.overflow)
		}
	}
	clear(l.refusals)
	l.second = second
}

// Flush writes the queued rows. Rows that could not be written are kept for the next flush.
func (l *Log) Flush(ctx context.Context) error { return l.flush(ctx, l.clock.Now) }

// FlushForRead flushes before a read, so that the reader sees the latest requests.
// If the database refuses writes, the reader still sees the rows that were written earlier.
func (l *Log) FlushForRead(ctx context.Context) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestWait)
	defer cancel()
	_ = l.Flush(ctx) // The background flush gets the same error and reports it.
}

// Close is the last flush. It also writes the overflow rows of the current second.
func (l *Log) Close(ctx context.Context) error {
	err := l.flush(ctx, func() time.Time { return time.Time{} })
	if err == nil {
		return nil
	}
	l.flushing.Lock()
	defer l.flushing.Unlock()
	var rows int64
	for _, b := range l.taken {
		rows += b.count
	}
	return fmt.Errorf("could not write %s: %w", models.Plural(rows, "row"), err)
}

func (l *Log) flush(ctx context.Context, now func() time.Time) error {
	ctx = database.WithPurpose(ctx, database.ForAccessLog)
	l.flushing.Lock()
	defer l.flushing.Unlock()
	l.mu.Lock()
	l.endSecond(now())
	l.closeBlock()
	l.taken = append(l.taken, l.queue...)
	l.queue = nil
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
