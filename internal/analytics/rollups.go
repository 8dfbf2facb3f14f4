// Package analytics sums up the access log by minute, hour and day. These sums are called rollups.
// Reports read only rollups, so the cost of a report does not depend on how many requests it covers.
package analytics

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// span is a length of rollup, with the time for which rollups of that length are kept.
type span struct{ length, retention time.Duration }

// spans lists the lengths of rollups, longest first.
var spans = []span{
	{length: models.Day, retention: 100 * 365 * models.Day},
	{length: time.Hour, retention: 100 * models.Day},
	{length: time.Minute, retention: 2 * models.Day},
}

const (
	// UpdateEvery is how often Update should run. A long interval saves writes, because an update
	// rewrites a key's rollups once, however many requests the key has made.
	UpdateEvery = 5 * time.Second

	// A pass sums up the log rows from the sequence number passStart up to passEnd.
	// The two are equal when no pass is in progress.
	passStart database.Progress = "rollups"
	passEnd   database.Progress = "rollups_pass"

	// wholeAccount is stored as the key id of the rollups that cover all requests of an account.
	wholeAccount = "*"

	rowsPerRead  = 1 << 15
	keysPerQuery = 500
	// A reader updates the rollups first if at most rowsForReader rows are new.
	// Under heavier traffic the reader does not wait, and its figures are a few seconds old.
	rowsForReader = 2_000
)

// Rollups keeps the rollups up to date with the access log, and builds reports from them.
//
// An update works in passes. A pass reads a range of log rows and stores the sums in many short
// transactions. Each stored rollup records the end of the last pass that it includes, and ignores a second
// write from the same pass. So several nodes may run the same pass, or finish a pass after a crash,
// and no row is counted twice.
type Rollups struct {
	db    *database.DB
	clock models.Clock
	log   *accesslog.Log
	// The service's rollups have their own lock, so that catching up with a long log delays no account's report.
	updating, updatingService sync.Mutex
}

// New returns the rollups of a log.
func New(db *database.DB, clock models.Clock, log *accesslog.Log) *Rollups {
	return &Rollups{db: db, clock: clock, log: log}
}

// Update adds all log rows that were written before the call to the rollups.
func (r *Rollups) Update(ctx context.Context) error {
	r.updating.Lock()
	defer r.updating.Unlock()
	written, err := accesslog.Written.Position(ctx, r.db)
	if err != nil {
		return err
	}
	for {
		from, err := passStart.Position(ctx, r.db)
		if err != nil {
			return err
		}
		if from >= written {
			return nil
		}
		if err := r.runPass(ctx, from, min(written, from+rowsPerPass)); err != nil {
			return err
		}
	}
}

// catchUp updates the rollups before a read, unless that would keep the reader waiting.
func (r *Rollups) catchUp(ctx context.Context) error {
	r.log.FlushForRead(ctx)
	from, err := passStart.Position(ctx, r.db)
	if err != nil {
		return err
	}
	end, err := accesslog.Written.Position(ctx, r.db)
	if err != nil {
		return err
	}
	if end == from || end-from > rowsForReader {
		return nil
	}
	err = r.Update(ctx)
	if database.IsUnavailable(err) {
		return nil // A database that refuses writes, as on a full disk, can still be read.
	}
	return err
}

// claimPass starts a pass over the given range, and returns the range to work on.
// If a pass is already in progress, claimPass returns the range of that pass instead.
func (r *Rollups) claimPass(ctx context.Context, wantedFrom, wantedEnd int64) (from, end int64, err error) {
	err = r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if _, err := passEnd.Claim(tx, wantedFrom, wantedEnd); err != nil {
			return err
		}
		if end, err = passEnd.Position(ctx, r.db); err != nil {
			return err
		}
		// Read the start last. If another node has just finished the pass, the range is then empty.
		from, err = passStart.Position(ctx, r.db)
		return err
	})
	return from, end, err
}

// runPass adds a range of log rows to the rollups, or helps to finish the pass that is in progress.
func (r *Rollups) runPass(ctx context.Context, from, end int64) error {
	from, end, err := r.claimPass(ctx, from, end)
	if err != nil {
		return err
	}
	if from >= end {
		return nil
	}
	p := newPass(end, r.clock.Now())
	for next := from; next < end; next += rowsPerRead {
		if err := r.log.Scan(ctx, next, min(next+rowsPerRead, end), p.add); err != nil {
			return err
		}
	}
	for _, accountID := range slices.Sorted(maps.Keys(p.samples)) {
		if err := r.sumAccount(ctx, p, accountID); err != nil {
			return err
		}
	}
	return r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := r.store(ctx, p); err != nil {
			return err
		}
		_, err := passStart.Claim(tx, from, end)
		return err
	})
}

// sumAccount computes one account's rollups. It works on a batch of keys at a time, to bound its memory.
func (r *Rollups) sumAccount(ctx context.Context, p *pass, accountID string) error {
	accountRollups := rollupSet{}
	keyIDs := slices.Sorted(maps.Keys(p.samples[accountID]))
	for len(keyIDs) > 0 {
		batch := rollupSet{}
		for _, keyID := range keyIDs[:min(keysPerQuery, len(keyIDs))] {
			p.sum(keyID, *p.samples[accountID][keyID], batch, accountRollups)
			delete(p.samples[accountID], keyID)
		}
		keyIDs = keyIDs[min(keysPerQuery, len(keyIDs)):]
		if len(keyIDs) == 0 {
			// The account's own rollups are complete only now, so they join the last batch.
			for b, account := range accountRollups {
				maps.Copy(batch.in(b), account)
			}
		}
		if err := r.merge(ctx, p, accountID, batch); err != nil {
			return err
		}
		if len(p.merged) >= keysPerQuery {
			if err := r.store(ctx, p); err != nil {
				return err
			}
		}
	}
	return nil
}

// merge adds the stored values to a batch of rollups, and queues the results in p.merged.
// If another node has already stored a rollup for this pass, the database ignores this node's result.
func (r *Rollups) merge(ctx context.Context, p *pass, accountID string, batch rollupSet) error {
	for _, b := range slices.SortedFunc(maps.Keys(batch), compareBuckets) {
		byKey := batch[b]
		keyIDs := slices.Sorted(maps.Keys(byKey))
		oneBucket := bucketRange{span: b.span, from: b.start, to: b.start + b.span}
		err := r.read(ctx, accountID, keyIDs, oneBucket, allGroupColumns, func(s *storedRollup) {
			var d decoder
			d.addRollup(byKey[string(s.keyID)], s)
			if d.err != nil {
				// The damaged rollup stays as it is, and fails its own reports.
				// It must not stop those of other accounts.
				delete(byKey, string(s.keyID))
			}
		})
		if err != nil {
			return err
		}
		for _, keyID := range keyIDs {
			sum := byKey[keyID]
			if sum == nil {
				continue
			}
			p.merged = append(p.merged, []any{
				b.span, b.start, accountID, keyID, p.end,
				sum.total.encode(nil), sum.routes.encode(), sum.codes.encode(), sum.keys.encode(),
			})
		}
	}
	return nil
}

var rollupsTable = database.Bulk{
	Table:   "rollups",
	Columns: []string{"span", "start", "account_id", "key_id", "through", "total", "routes", "codes", "by_key"},
	OnConflict: `(span, start, account_id, key_id) DO UPDATE SET through = excluded.through,
		total = excluded.total, routes = excluded.routes, codes = excluded.codes, by_key = excluded.by_key
		WHERE rollups.through < excluded.through`,
}

func (r *Rollups) store(ctx context.Context, p *pass) error {
	rows := p.merged
	p.merged = nil
	return r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock("rollups"); err != nil {
			return err
		}
		return rollupsTable.Insert(tx, len(rows), func(values []any, i int) []any {
			return append(values, rows[i]...)
		})
	})
}

// Prune deletes the rollups that are older than their retention.
func (r *Rollups) Prune(ctx context.Context) error {
	for _, span := range spans {
		before := r.clock.Now().Add(-span.retention).Truncate(span.length).Unix()
		err := r.db.DeleteInBatches(ctx, "rollups", "span, start, account_id, key_id",
			"span = ? AND start < ?", int64(span.length.Seconds()), before)
		if err != nil {
			return err
		}
	}
	return nil
}
