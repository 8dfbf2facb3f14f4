// Package analytics sums the access log up by minute, hour and day, and answers
// from those rollups alone, so that a report costs the same however many requests it covers.
package analytics

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// span is a length of rollup, and how long those are kept.
type span struct{ length, kept time.Duration }

// spans is longest first.
var spans = []span{{models.Day, 100 * 365 * models.Day}, {time.Hour, 100 * models.Day}, {time.Minute, 2 * models.Day}}

const (
	// UpdateEvery is long, because a key's rollups are rewritten once however many requests it made meanwhile.
	UpdateEvery = 5 * time.Second

	// A pass sums up the rows from the sequence rolled to the sequence rolling.
	rolled  database.Progress = "rollups"
	rolling database.Progress = "rollups_pass"

	// wholeAccount stands in a key's place for the rollups of all of an account's requests.
	wholeAccount = "*"

	rowsPerPass  = 1 << 21
	rowsPerRead  = 1 << 15
	keysPerQuery = 500
	// A reader rolls up at most this many rows first. Under heavier traffic, its figures are a few seconds old.
	rowsForReader = 2_000
)

// Rollups follows the log. A pass is stored in many short transactions, and each rollup notes the end of the
// last pass that it has. So any number of nodes may make the same pass, or finish one after a crash, and count no row twice.
type Rollups struct {
	db         *database.DB
	clock      models.Clock
	log        *accesslog.Log
	oneAtATime sync.Mutex
}

// New returns the rollups of a log.
func New(db *database.DB, clock models.Clock, log *accesslog.Log) *Rollups {
	return &Rollups{db: db, clock: clock, log: log}
}

// Update sums up all rows that were written when it began.
func (r *Rollups) Update(ctx context.Context) error {
	r.oneAtATime.Lock()
	defer r.oneAtATime.Unlock()
	written, err := accesslog.Written.Position(ctx, r.db)
	for err == nil {
		var from int64
		if from, err = rolled.Position(ctx, r.db); from >= written {
			break
		} else if err == nil {
			err = r.makePass(ctx, from, min(written, from+rowsPerPass))
		}
	}
	return err
}

// freshen lets a reader see the requests that were just answered, unless that would keep it waiting.
func (r *Rollups) freshen(ctx context.Context) error {
	r.log.FlushForRead(ctx)
	from, err := rolled.Position(ctx, r.db)
	if err != nil {
		return err
	}
	end, err := accesslog.Written.Position(ctx, r.db)
	if err != nil || end == from || end-from > rowsForReader {
		return err
	}
	if err := r.Update(ctx); !database.IsUnavailable(err) { // a full disk can still be read
		return err
	}
	return nil
}

// makePass joins the pass that is under way, if there is one, whatever end it was asked for.
func (r *Rollups) makePass(ctx context.Context, from, end int64) error {
	err := r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		_, err := rolling.Claim(tx, from, end)
		if err == nil {
			end, err = rolling.Position(ctx, r.db)
		}
		if err == nil { // read last: if it has caught up meanwhile, there is nothing to do
			from, err = rolled.Position(ctx, r.db)
		}
		return err
	})
	if err != nil || from >= end {
		return err
	}
	p := newPass(end, r.clock.Now())
	for next := from; err == nil && next < end; next += rowsPerRead {
		err = r.log.Scan(ctx, next, min(next+rowsPerRead, end), p.add)
	}
	for _, accountID := range slices.Sorted(maps.Keys(p.samples)) {
		if err == nil {
			err = r.sumAccount(ctx, p, accountID)
		}
	}
	if err != nil {
		return err
	}
	return r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := r.store(ctx, p); err != nil {
			return err
		}
		_, err := rolled.Claim(tx, from, end)
		return err
	})
}

// sumAccount has only a few keys' rollups in memory at a time.
func (r *Rollups) sumAccount(ctx context.Context, p *pass, accountID string) error {
	whole, keyIDs := cells{}, slices.Sorted(maps.Keys(p.samples[accountID]))
	for len(keyIDs) > 0 {
		some := cells{}
		for _, keyID := range keyIDs[:min(keysPerQuery, len(keyIDs))] {
			p.sum(keyID, *p.samples[accountID][keyID], some, whole)
			delete(p.samples[accountID], keyID)
		}
		if keyIDs = keyIDs[min(keysPerQuery, len(keyIDs)):]; len(keyIDs) == 0 {
			for in, account := range whole {
				maps.Copy(some.in(in), account)
			}
		}
		if err := r.merge(ctx, p, accountID, some); err != nil {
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

// merge adds what is stored to some rollups. If another node stores them meanwhile, it stores the same.
func (r *Rollups) merge(ctx context.Context, p *pass, accountID string, some cells) error {
	for _, in := range slices.SortedFunc(maps.Keys(some), func(a, b bucket) int { return cmp.Or(cmp.Compare(a.span, b.span), cmp.Compare(a.start, b.start)) }) {
		byKey, d := some[in], decoder{}
		keyIDs := slices.Sorted(maps.Keys(byKey))
		err := r.read(ctx, accountID, keyIDs, stretch{in.span, in.start, in.start + in.span}, "routes, codes, by_key", func(s *stored) {
			c := byKey[string(s.keyID)]
			d.addTally(&c.total, s.total)
			d.addGroups(c.routes, s.more[0])
			d.addGroups(c.codes, s.more[1])
			d.addGroups(c.keys, s.more[2])
		})
		if err := cmp.Or(err, d.err); err != nil {
			return err
		}
		for _, keyID := range keyIDs {
			c := byKey[keyID]
			p.merged = append(p.merged, []any{in.span, in.start, accountID, keyID, p.end, c.total.encode(nil), c.routes.encode(), c.codes.encode(), c.keys.encode()})
		}
	}
	return nil
}

var rollupsTable = database.Bulk{
	Table: "rollups", Columns: []string{"span", "start", "account_id", "key_id", "through", "total", "routes", "codes", "by_key"},
	OnConflict: `(span, start, account_id, key_id) DO UPDATE SET through = excluded.through,
		total = excluded.total, routes = excluded.routes, codes = excluded.codes, by_key = excluded.by_key WHERE rollups.through < excluded.through`,
}

func (r *Rollups) store(ctx context.Context, p *pass) error {
	rows := p.merged
	p.merged = nil
	return r.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Lock("rollups"); err != nil {
			return err
		}
		return rollupsTable.Insert(tx, len(rows), func(values []any, i int) []any { return append(values, rows[i]...) })
	})
}

// Prune deletes the rollups that are past their span's time.
func (r *Rollups) Prune(ctx context.Context) error {
	for _, span := range spans {
		before := r.clock.Now().Add(-span.kept).Truncate(span.length).Unix()
		if err := r.db.DeleteInBatches(ctx, "rollups", "span, start, account_id, key_id", "span = ? AND start < ?", int64(span.length.Seconds()), before); err != nil {
			return err
		}
	}
	return nil
}
