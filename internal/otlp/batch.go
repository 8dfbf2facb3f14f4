package otlp

import (
	"context"
	"time"

	"keyward/internal/audit"
	"keyward/models"
)

const (
	// maxBatchSize keeps a request below 1 MiB, which is the default limit of nginx.
	maxBatchSize = 1_000_000

	// Each failure in a row halves the next batch, up to maxHalvings times.
	// Otherwise a link that is too slow for a full batch would time out for ever.
	maxHalvings = 5

	rowsPerBatch    = 1_536
	entriesPerBatch = 500
)

// Stream is one of the two things that are sent. It is the label of the metrics.
type Stream string

// The streams.
const (
	Access Stream = "access"
	Audit  Stream = "audit"
)

// Streams lists the streams.
var Streams = []Stream{Access, Audit}

// batch is one request's records, which are all from one stream.
type batch struct {
	stream Stream
	// maxSize is the most bytes that a batch with several records may have.
	maxSize int
	// body is valid until the next batch is read.
	body    []byte
	records int64
	// first and last are the times of the first and the last record.
	first, last time.Time
	// isFull means that a record did not fit. No later record may be added then.
	isFull bool
	// hasMore means that the stream has more to send in this run.
	hasMore bool

	// nextSequence is the cursor after this batch, and entryIDs are the audit entries that it has.
	nextSequence int64
	entryIDs     []string
	// missing counts the access rows that the cursor passes and that could not be read.
	missing int64
}

// add calls write, which encodes one record and returns its time. It takes the record out again if it does not fit.
// The first record always fits.
func (e *Exporter) add(b *batch, write func() time.Time) (fits bool) {
	if b.isFull {
		return false
	}
	sizeBefore := len(e.encoder.data)
	at := write()
	if b.records > 0 && len(e.encoder.data) > b.maxSize {
		e.encoder.data = e.encoder.data[:sizeBefore]
		b.isFull = true
		return false
	}
	if b.records == 0 {
		b.first = at
	}
	b.last = at
	b.records++
	return true
}

// readAccess reads the next access rows in the sequence range [from, to).
func (e *Exporter) readAccess(ctx context.Context, from, to int64, maxSize int) (b *batch, err error) {
	b = &batch{stream: Access, maxSize: maxSize, nextSequence: max(from, min(to, from+rowsPerBatch))}
	if from >= to {
		return b, nil
	}
	end := b.nextSequence
	e.encoder.request(e.client.options.resource, accessEvent, func() {
		err = e.accessLog.Scan(ctx, from, end, func(row *models.Access) {
			fits := e.add(b, func() time.Time {
				e.encoder.accessRecord(row)
				return row.Time
			})
			if !fits {
				b.nextSequence = min(b.nextSequence, row.Sequence)
			}
		})
	})
	if err == nil && b.records == 0 {
		// These rows were pruned, and millions more may have been. The cursor passes them all in one step.
		var found bool
		if b.nextSequence, _, found, err = e.accessLog.FirstFrom(ctx, end); !found {
			b.nextSequence = to
		}
	}
	b.body = e.encoder.data
	b.missing = b.nextSequence - from - b.records
	b.hasMore = b.nextSequence < to
	return b, err
}

// readAudit reads the oldest unsent audit entries. Their batch leaves the access log's cursor where it is.
func (e *Exporter) readAudit(ctx context.Context, cursor int64, maxSize int) (*batch, error) {
	entries, err := e.trail.Unsent(ctx, entriesPerBatch)
	if err != nil {
		return nil, err
	}
	b := &batch{stream: Audit, maxSize: maxSize, nextSequence: cursor}
	e.encoder.request(e.client.options.resource, auditEvent, func() { e.addEntries(b, entries) })
	b.body = e.encoder.data
	b.hasMore = b.isFull || len(entries) == entriesPerBatch
	return b, nil
}

func (e *Exporter) addEntries(b *batch, entries []audit.Unsent) {
	for _, entry := range entries {
		if e.add(b, func() time.Time { return e.encoder.auditRecord(entry) }) {
			b.entryIDs = append(b.entryIDs, entry.ID)
		}
	}
}
