// Package analytics sums the access log up by minute, hour and day, and answers
// from those rollups alone, so that a report costs the same however many requests it covers.
package analytics

import (
	"cmp"
	"context"
	"database/sql"
	"maps"
	"slices"
	"sync"
	"time"

	"keyward/internal/database"
	"keyward/internal/usage"
	"keyward/models"
)

// span is a length of rollup, and how long those are kept.
type span struct{ length, kept time.Duration }

// spans is longest first.
var spans = []span{{models.Day, 100 * 365 * models.Day}, {time.Hour, 100 * models.Day}, {time.Minute, 2 * models.Day}}

const (
	// RollEvery is long, because a key's rollups are rewritten once however many requests it made meanwhile.
	RollEvery = 5 * time.Second

	rolled database.Progress = "rollups" // the sequence of the first row that is in none

	// wholeAccount stands in a key's place for the rollups of all of an account's requests.
	wholeAccount = "*"

	rowsPerRead  = 10_000
	cellsPerPass = 10_000
	keysPerQuery = 500
	// A reader rolls up at most this many rows first. Under heavier traffic, its figures are a few seconds old.
	rowsForReader = 2_000
)

// Rollups follows the log. It reads back what was committed, and moves its place in the
// log in the transaction that stores the sums, so no row is missed or counted twice, even in a crash.
type Rollups struct {
	db      *database.DB
	clock   models.Clock
	log     *usage.Log
	rolling sync.Mutex
}

// New returns the rollups of a log.
func New(db *database.DB, clock models.Clock, log *usage.Log) *Rollups {
	return &Rollups{db: db, clock: clock, log: log}
}

type bucket struct {
	span, start int64 // in seconds
	accountID   string
}

// cell is one rollup: a key's requests in one bucket, or the whole account's. Only
// the account's has latencies by route and code, and counts by key.
type cell struct {
	total               tally
	routes, codes, keys groups
}

func newCell() *cell { return &cell{routes: groups{}, codes: groups{}, keys: groups{}} }

// pass is the sums of the rows that were read since the last write.
type pass struct {
	cells map[bucket]map[string]*cell
	size  int
	now   time.Time
}

func (p *pass) add(row *models.Access) {
	for _, span := range spans {
		if p.now.Sub(row.Time) > span.kept+span.length {
			continue
		}
		in := bucket{int64(span.length.Seconds()), row.Time.Truncate(span.length).Unix(), row.AccountID}
		byKey := p.cells[in]
		if byKey == nil {
			byKey = map[string]*cell{wholeAccount: newCell()}
			p.cells[in] = byKey
		}
		key, account := byKey[row.KeyID], byKey[wholeAccount]
		if key == nil {
			key = newCell()
			byKey[row.KeyID] = key
			p.size++
		}
		key.total.countAndTime(row)
		key.routes.of(row.Route).count(row)
		account.total.countAndTime(row)
		account.routes.of(row.Route).countAndTime(row)
		account.keys.of(row.KeyID).count(row)
		if row.Status >= 400 {
			key.codes.of(string(row.ErrorCode)).count(row)
			account.codes.of(string(row.ErrorCode)).countAndTime(row)
		}
	}
}

// Roll sums up all rows that were written when it began. Any number of nodes may run it together.
func (r *Rollups) Roll(ctx context.Context) error {
	r.rolling.Lock()
	defer r.rolling.Unlock()
	end, err := usage.Written.Position(ctx, r.db)
	for err == nil {
		var from int64
		if from, err = rolled.Position(ctx, r.db); from >= end {
			break
		} else if err == nil {
			err = r.rollSome(ctx, from, end)
		}
	}
	return err
}

// freshen lets a reader see the requests that were just answered, unless that would keep it waiting.
func (r *Rollups) freshen(ctx context.Context) error {
	if err := r.log.Flush(context.WithoutCancel(ctx)); err != nil {
		return err
	}
	from, err := rolled.Position(ctx, r.db)
	if err != nil {
		return err
	}
	end, err := usage.Written.Position(ctx, r.db)
	if err != nil || end == from || end-from > rowsForReader {
		return err
	}
	return r.Roll(ctx)
}

func (r *Rollups) rollSome(ctx context.Context, from, end int64) error {
	sums, reached := pass{cells: map[bucket]map[string]*cell{}, now: r.clock.Now()}, from
	for reached < end && sums.size < cellsPerPass {
		next := min(reached+rowsPerRead, end)
		var row models.Access
		query := r.db.Read(ctx).Raw(`SELECT account_id, time, key_id, route, status, error_code, latency_micros, count
			FROM access_log WHERE sequence >= ? AND sequence < ?`, reached, next)
		err := database.EachRow(query, func(rows *sql.Rows) error {
			err := rows.Scan(&row.AccountID, &row.Time, &row.KeyID, &row.Route, &row.Status, (*string)(&row.ErrorCode), &row.LatencyMicros, &row.Count)
			if err == nil {
				sums.add(&row)
			}
			return err
		})
		if err != nil {
			return err
		}
		reached = next
	}

	// Merged outside the transaction, which only writes. If another node has stored
	// rollups since, it has moved the place too, and the claim fails.
	rows, err := r.mergeWithStored(ctx, sums.cells)
	if err != nil {
		return err
	}
	return r.db.Write(ctx, func(tx *database.Tx) error {
		if first, err := rolled.Claim(tx, from, reached); err != nil || !first {
			return err
		}
		return rollupsTable.Insert(tx, len(rows), func(values []any, i int) []any { return append(values, rows[i]...) })
	})
}

var rollupsTable = database.Bulk{
	Table: "rollups", Columns: []string{"span", "start", "account_id", "key_id", "total", "routes", "codes", "by_key"},
	OnConflict: "(span, start, account_id, key_id) DO UPDATE SET total = excluded.total, routes = excluded.routes, codes = excluded.codes, by_key = excluded.by_key",
}

func (r *Rollups) mergeWithStored(ctx context.Context, cells map[bucket]map[string]*cell) (rows [][]any, err error) {
	for _, in := range slices.SortedFunc(maps.Keys(cells), func(a, b bucket) int { return cmp.Or(cmp.Compare(a.span, b.span), cmp.Compare(a.start, b.start)) }) {
		for keyIDs := range slices.Chunk(slices.Sorted(maps.Keys(cells[in])), keysPerQuery) {
			var d decoder
			err := r.read(ctx, in.accountID, keyIDs, stretch{in.span, in.start, in.start + in.span}, "routes, codes, by_key", func(s *stored) {
				c := cells[in][string(s.keyID)]
				d.addTally(&c.total, s.total)
				d.addGroups(c.routes, s.more[0])
				d.addGroups(c.codes, s.more[1])
				d.addGroups(c.keys, s.more[2])
			})
			if err := cmp.Or(err, d.err); err != nil {
				return nil, err
			}
			for _, keyID := range keyIDs {
				c := cells[in][keyID]
				rows = append(rows, []any{in.span, in.start, in.accountID, keyID, c.total.encode(nil), c.routes.encode(), c.codes.encode(), c.keys.encode()})
			}
		}
	}
	return rows, nil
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
