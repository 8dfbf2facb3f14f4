package otlp

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// SendEvery is how often Send and MeasureLag should run.
	SendEvery = time.Second

	// longestRun ends a run that has a long backlog, so that the job's own timeout never cuts off a request.
	longestRun = 10 * time.Second

	// When the server stops, a running request gets requestGrace to finish, and then its result gets as long
	// to be stored. Cutting it off at once would make each restart repeat a batch.
	requestGrace = time.Second
	// lastRun is how long Close goes on starting requests.
	lastRun = time.Second
)

// Sources holds what an Exporter needs from the rest of the server.
type Sources struct {
	DB        *database.DB
	Clock     models.Clock
	Log       *slog.Logger
	AccessLog *accesslog.Log
	Trail     *audit.Trail
}

// Exporter sends the logs to one receiver. Send and Close must not run at the same time as each other or themselves.
type Exporter struct {
	db        *database.DB
	clock     models.Clock
	log       *slog.Logger
	accessLog *accesslog.Log
	trail     *audit.Trail
	client    *client
	// name tells this process from all others that could have the lease.
	name  string
	stats map[Stream]*Stats

	encoder encoder
	// batchSize is the most bytes in a request. It shrinks when the receiver finds a request too large.
	batchSize int
	// failure is why this node's last attempt failed. It is nil once any node has succeeded.
	failure error
	// warning is the last warning that came with a success.
	warning string
}

// New returns an exporter for the receiver at a base URL. Call Start before any other method.
func New(endpoint string, options Options, sources Sources) *Exporter {
	return &Exporter{
		db:        sources.DB,
		clock:     sources.Clock,
		log:       sources.Log,
		accessLog: sources.AccessLog,
		trail:     sources.Trail,
		client:    newClient(endpoint, options),
		name:      rand.Text(),
		stats:     map[Stream]*Stats{Access: {}, Audit: {}},
		batchSize: maxBatchSize,
	}
}

// Send sends what is stored, unless another node is doing so. During the wait after a failure,
// it returns that failure again, so that the job is not reported as working.
func (e *Exporter) Send(ctx context.Context) error {
	current, err := e.state(ctx)
	if err != nil {
		return err
	}
	if current.Failures == 0 {
		e.failure = nil
	}
	// Rows that are written after this moment wait for the next run, which makes for fewer and fuller requests.
	written, err := accesslog.Written.Position(ctx, e.db)
	if err != nil {
		return err
	}
	if current.NextSequence >= written {
		if entries, err := e.trail.Unsent(ctx, 1); err != nil || len(entries) == 0 {
			return err
		}
	}
	held, err := e.takeLease(ctx)
	if err != nil || held == nil {
		return cmp.Or(err, e.failure)
	}

	storing, cancel := outlive(ctx, 2*requestGrace)
	defer cancel()
	r := run{Exporter: e, lease: held, written: written}
	e.failure = r.sendAll(ctx, storing)
	var wait time.Duration
	if e.failure != nil {
		held.Failures++
		wait = cmp.Or(r.retryAfter, backoff(held.Failures))
	}
	return errors.Join(e.failure, e.release(storing, held, wait))
}

// Close makes a last, short attempt to send. A failure loses nothing, because the next start goes on from the cursor.
func (e *Exporter) Close(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, lastRun)
	defer cancel()
	_ = e.Send(ctx)
	e.client.http.CloseIdleConnections()
	return nil
}

// outlive returns a context that ends some time after its parent.
func outlive(parent context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	stopWatching := context.AfterFunc(parent, func() { time.AfterFunc(by, cancel) })
	return ctx, func() {
		stopWatching()
		cancel()
	}
}

// run is the work that is done under one lease.
type run struct {
	*Exporter
	lease *lease
	// written is the sequence number at which the run stops.
	written int64
	// retryAfter is the wait that the receiver asked for, or 0.
	retryAfter time.Duration
}

// sendAll takes the streams in turn, so that a backlog of one does not delay the other.
// It starts no request after ctx has ended, and uses storing for the database.
func (r *run) sendAll(ctx, storing context.Context) error {
	began := time.Now()
	hasTime := func() bool { return ctx.Err() == nil && time.Since(began) < longestRun }
	for waiting := []Stream{Audit, Access}; len(waiting) > 0 && hasTime(); waiting = waiting[1:] {
		next, err := r.read(storing, waiting[0])
		if err == nil && next.records+next.missing > 0 {
			err = r.send(ctx, storing, next)
		}
		if err != nil {
			return err
		}
		if next.hasMore {
			waiting = append(waiting, next.stream)
		}
	}
	return nil
}

func (r *run) read(ctx context.Context, stream Stream) (*batch, error) {
	maxSize := min(r.batchSize, maxBatchSize>>min(r.lease.Failures, maxHalvings))
	if stream == Audit {
		return r.readAudit(ctx, r.lease.NextSequence, maxSize)
	}
	return r.readAccess(ctx, r.lease.NextSequence, r.written, maxSize)
}

// send posts a batch, and moves past it unless it must be sent again.
func (r *run) send(ctx, storing context.Context, b *batch) error {
	answer := result{verdict: accepted}
	if b.records > 0 {
		answer = r.post(ctx, b)
	}
	switch answer.verdict {
	case retry:
		r.retryAfter = answer.retryAfter
		return answer.err()
	case tooLarge:
		if b.records > 1 {
			r.batchSize = len(b.body) / 2
			b.hasMore = true
			return nil
		}
		// This one record was the cause, so the others need no small batches.
		r.batchSize = maxBatchSize
		answer.rejected = b.records
	case refused:
		answer.rejected = b.records
	case accepted:
		r.lease.Failures = 0
	}
	if err := r.advance(storing, r.lease, b); err != nil {
		return err
	}
	r.report(storing, b, answer)
	// A broken receiver would refuse a whole backlog within seconds. Backing off limits what is lost.
	if answer.status >= http.StatusInternalServerError {
		return answer.err()
	}
	return nil
}

func (r *run) post(ctx context.Context, b *batch) result {
	ctx, cancel := outlive(ctx, requestGrace)
	defer cancel()
	// A node that wakes from a freeze must not send beside the node that has taken over.
	ctx, cancelAtDeadline := context.WithDeadline(ctx, r.lease.deadline)
	defer cancelAtDeadline()
	return r.client.post(ctx, b.body)
}

// report counts a batch that is done, and logs every loss.
func (e *Exporter) report(ctx context.Context, b *batch, answer result) {
	rejected := min(answer.rejected, b.records)
	stats := e.stats[b.stream]
	stats.sent.Add(b.records - rejected)
	stats.dropped.Add(rejected + b.missing)
	if b.missing > 0 {
		e.log.ErrorContext(ctx, "access rows were pruned or damaged before the OTLP receiver had them",
			"rows", b.missing)
	}
	if rejected > 0 {
		e.log.ErrorContext(ctx, "the OTLP receiver refused records, and they will not be sent again",
			"stream", b.stream, "records", rejected, "from", b.first, "to", b.last,
			"status", answer.status, "message", answer.message)
	} else if answer.message != "" && answer.message != e.warning {
		e.warning = answer.message
		e.log.WarnContext(ctx, "the OTLP receiver accepted records with a warning", "message", answer.message)
	}
}
