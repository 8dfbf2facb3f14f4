package analytics

import (
	"context"
	"database/sql"
	"slices"
	"time"

	"keyward/internal/platform/database"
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
