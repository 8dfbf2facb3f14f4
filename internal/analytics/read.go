package analytics

import (
	"context"
	"database/sql"
	"slices"
	"strings"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// bucketRange is the consecutive buckets of one length in [from, to). All fields are in seconds.
type bucketRange struct{ span, from, to int64 }

func bucketsOf(length time.Duration, period models.Period) bucketRange {
	return bucketRange{int64(length.Seconds()), period.From.Unix(), period.To.Unix()}
}

// cover returns the fewest buckets that make up a period. The period must start and end on whole minutes.
func cover(period models.Period, longestFirst []span) []bucketRange {
	if !period.From.Before(period.To) || len(longestFirst) == 0 {
		return nil
	}
	length := longestFirst[0].length
	inner := models.Period{From: roundUp(period.From, length), To: period.To.Truncate(length)}
	if !inner.From.Before(inner.To) {
		return cover(period, longestFirst[1:])
	}
	return slices.Concat(
		cover(models.Period{From: period.From, To: inner.From}, longestFirst[1:]),
		[]bucketRange{bucketsOf(length, inner)},
		cover(models.Period{From: inner.To, To: period.To}, longestFirst[1:]),
	)
}

func roundUp(t time.Time, length time.Duration) time.Time { return t.Add(length - 1).Truncate(length) }

// coverUntil is like cover, for a period that may end in the future. The future has no requests,
// so the period can be extended to the end of the longest bucket. That bucket then replaces many shorter ones.
func coverUntil(period models.Period, now time.Time, longestFirst []span) []bucketRange {
	if period.To.After(now) {
		longest := longestFirst[0].length
		// A period that starts within the longest bucket cannot use it, and needs no empty buckets at its end.
		if period.From.After(now.Truncate(longest)) {
			longest = models.Day
		}
		period.To = now.Truncate(longest).Add(longest)
	}
	return cover(period, longestFirst)
}

// finest returns the length of the shortest rollups that are still kept for the time at.
func finest(at, now time.Time) time.Duration {
	for _, span := range slices.Backward(spans) {
		if now.Sub(at) <= span.retention {
			return span.length
		}
	}
	return spans[0].length
}

// storedRollup is a row of the rollups table. Its bytes are valid only until the next row is read.
type storedRollup struct {
	start        int64
	keyID, total sql.RawBytes
	// extra holds the extra columns that the caller of read asked for, in that order.
	extra [3]sql.RawBytes
}

// allGroupColumns are the extra columns that decoder.addRollup needs.
const allGroupColumns = "routes, codes, by_key"

// read visits the rollups of some keys in a range of buckets.
// extra lists the columns to read besides the total, separated by commas.
func (r *Rollups) read(
	ctx context.Context, accountID string, keyIDs []string, buckets bucketRange, extra string,
	visit func(*storedRollup),
) error {
	if len(keyIDs) == 0 {
		return nil
	}
	// The query lists every start, so that the database can seek to this account's rows in each bucket.
	var starts []int64
	for start := buckets.from; start < buckets.to; start += buckets.span {
		starts = append(starts, start)
	}
	var s storedRollup
	columns := []string{"start", "key_id", "total"}
	targets := []any{&s.start, &s.keyID, &s.total}
	for i, column := range strings.Fields(strings.ReplaceAll(extra, ",", "")) {
		columns = append(columns, column)
		targets = append(targets, &s.extra[i])
	}
	statement := "SELECT " + strings.Join(columns, ", ") + " FROM rollups" +
		" WHERE span = ? AND start IN (" + database.Integers(starts) + ") AND account_id = ? AND key_id IN ?"
	query := r.db.Read(ctx).Raw(statement, buckets.span, accountID, keyIDs)
	return database.EachRow(query, func(rows *sql.Rows) error {
		err := rows.Scan(targets...)
		if err == nil {
			visit(&s)
		}
		return err
	})
}

func (r *Rollups) readAll(
	ctx context.Context, accountID string, keyIDs []string, ranges []bucketRange, extra string,
	visit func(*storedRollup),
) error {
	for _, buckets := range ranges {
		if err := r.read(ctx, accountID, keyIDs, buckets, extra, visit); err != nil {
			return err
		}
	}
	return nil
}
