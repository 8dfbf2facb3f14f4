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

// stretch is a run of rollups of one span, in Unix seconds.
type stretch struct{ span, from, to int64 }

func stretchOf(length time.Duration, period models.Period) stretch {
	return stretch{int64(length.Seconds()), period.From.Unix(), period.To.Unix()}
}

// cover returns the fewest rollups that make up a period whose ends are whole minutes.
func cover(period models.Period, longestFirst []span) []stretch {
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
		[]stretch{stretchOf(length, inner)},
		cover(models.Period{From: inner.To, To: period.To}, longestFirst[1:]),
	)
}

func roundUp(t time.Time, length time.Duration) time.Time { return t.Add(length - 1).Truncate(length) }

// coverUntil is cover for a period that may reach past now. Nothing has happened
// after now, so today's rollup then serves for all the hours and minutes that it has.
func coverUntil(period models.Period, now time.Time) []stretch {
	if period.To.After(now) {
		period.To = now.Truncate(models.Day).Add(models.Day)
	}
	return cover(period, spans)
}

// finest returns the shortest span whose rollups are still kept for a time.
func finest(at, now time.Time) time.Duration {
	for _, span := range slices.Backward(spans) {
		if now.Sub(at) <= span.kept {
			return span.length
		}
	}
	return spans[0].length
}

// stored is a rollup as it is read. Its bytes last only until the next one.
type stored struct {
	start        int64
	keyID, total sql.RawBytes
	more         [3]sql.RawBytes
}

// read visits the rollups of some keys in a stretch, with the columns that more lists.
func (r *Rollups) read(ctx context.Context, accountID string, keyIDs []string, in stretch, more string, visit func(*stored)) error {
	if len(keyIDs) == 0 {
		return nil
	}
	// Each start is named, so that the database goes straight to this account's rows in it.
	var starts []int64
	for start := in.from; start < in.to; start += in.span {
		starts = append(starts, start)
	}
	var s stored
	columns, targets := "start, key_id, total", []any{&s.start, &s.keyID, &s.total}
	for i, column := range strings.Fields(strings.ReplaceAll(more, ",", "")) {
		columns, targets = columns+", "+column, append(targets, &s.more[i])
	}
	query := r.db.Read(ctx).Raw("SELECT "+columns+" FROM rollups WHERE span = ? AND start IN ("+database.Integers(starts)+") AND account_id = ? AND key_id IN ?",
		in.span, accountID, keyIDs)
	return database.EachRow(query, func(rows *sql.Rows) error {
		err := rows.Scan(targets...)
		if err == nil {
			visit(&s)
		}
		return err
	})
}

func (r *Rollups) readAll(ctx context.Context, accountID string, keyIDs []string, stretches []stretch, more string, visit func(*stored)) error {
	for _, in := range stretches {
		if err := r.read(ctx, accountID, keyIDs, in, more, visit); err != nil {
			return err
		}
	}
	return nil
}
