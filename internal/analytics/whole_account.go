package analytics

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// The table is ordered by time first, so all rollups of one account are found by looking into every bucket.
const bucketsPerQuery = 200

// storedBuckets returns the starts of all buckets of one length, from the oldest stored one to the newest.
func (r *Rollups) storedBuckets(ctx context.Context, length time.Duration) (starts []int64, err error) {
	const query = `SELECT (SELECT MIN(start) FROM rollups WHERE span = ?) AS oldest,
		(SELECT MAX(start) FROM rollups WHERE span = ?) AS newest`
	var stored struct{ Oldest, Newest sql.NullInt64 }
	seconds := int64(length.Seconds())
	if err := r.db.Read(ctx).Raw(query, seconds, seconds).Scan(&stored).Error; err != nil || !stored.Oldest.Valid {
		return nil, err
	}
	for start := stored.Oldest.Int64; start <= stored.Newest.Int64; start += seconds {
		starts = append(starts, start)
	}
	return starts, nil
}

// RowsOf returns all rollups of an account, in parts that an index finds quickly.
func (r *Rollups) RowsOf(ctx context.Context, accountID string) (parts []database.Rows, err error) {
	for _, span := range spans {
		starts, err := r.storedBuckets(ctx, span.length)
		if err != nil {
			return nil, err
		}
		for some := range slices.Chunk(starts, bucketsPerQuery) {
			parts = append(parts, database.Rows{
				Table:  "rollups",
				Key:    "span, start, account_id, key_id",
				Where:  "span = ? AND start IN (" + database.Integers(some) + ") AND account_id = ?",
				Values: []any{int64(span.length.Seconds()), accountID},
			})
		}
	}
	return parts, nil
}

// EachDay calls visit with the totals of each of the account's keys on each day, oldest first.
// The key id is empty for the requests that were made without a key.
func (r *Rollups) EachDay(
	ctx context.Context, actor models.Actor, visit func(day time.Time, keyID string, sum models.Figures) error,
) error {
	if err := r.catchUp(ctx); err != nil {
		return err
	}
	days, err := r.storedBuckets(ctx, models.Day)
	for i := 0; i < len(days) && err == nil; i++ {
		err = r.eachKeyOfDay(ctx, actor.AccountID, days[i], func(keyID string, sum models.Figures) error {
			return visit(time.Unix(days[i], 0).UTC(), keyID, sum)
		})
	}
	return err
}

func (r *Rollups) eachKeyOfDay(
	ctx context.Context, accountID string, start int64, visit func(string, models.Figures) error,
) error {
	const query = `SELECT key_id, total FROM rollups
		WHERE span = ? AND start = ? AND account_id = ? AND key_id >= ? AND key_id <> ? ORDER BY key_id LIMIT ?`
	for from := ""; ; {
		var rows []struct {
			KeyID string
			Total []byte
		}
		// The one extra row is where the next batch starts.
		values := []any{int64(models.Day.Seconds()), start, accountID, from, wholeAccount, keysPerQuery + 1}
		err := r.db.Read(ctx).Raw(query, values...).Scan(&rows).Error
		if err != nil {
			return err
		}
		for _, row := range rows[:min(keysPerQuery, len(rows))] {
			var d decoder
			var total stats
			if d.addStats(&total, row.Total); d.err != nil {
				continue // One damaged sum must not keep an account from all of its data.
			}
			if err := visit(row.KeyID, total.figures()); err != nil {
				return err
			}
		}
		if len(rows) <= keysPerQuery {
			return nil
		}
		from = rows[keysPerQuery].KeyID
	}
}
