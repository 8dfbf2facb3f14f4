package accesslog

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/models"
)

// A summary stops after this many rows or this much time, so that a popular resource cannot make a page slow.
const (
	summarizedRows = 20_000
	summaryTime    = time.Second
)

var errSummaryFull = errors.New("the summary has enough rows")

// Summarize sums up the matching rows by caller, most recent caller first.
// If there are too many rows, it covers only the newest, and since is the time of the oldest row that it covers.
func (l *Log) Summarize(
	ctx context.Context, actor models.Actor, filter Filter,
) (callers []models.CallerSummary, since time.Time, err error) {
	deadline := time.Now().Add(summaryTime)
	places := map[string]int{}
	rows := 0
	err = l.Each(ctx, actor, filter, func(row *models.Access) error {
		if row.Count == 0 {
			return nil // The row is a settlement or a notice, not a request.
		}
		if rows++; rows > summarizedRows || (rows > exportPage && time.Now().After(deadline)) {
			return errSummaryFull
		}
		id := cmp.Or(row.KeyID, row.UserID)
		if _, known := places[id]; !known {
			places[id] = len(callers)
			callers = append(callers, models.CallerSummary{KeyID: row.KeyID, UserID: row.UserID, Last: row.Time})
		}
		caller := &callers[places[id]]
		caller.First, since = row.Time, row.Time
		if row.Method == http.MethodGet || row.Method == http.MethodHead {
			caller.Reads += row.Count
		} else {
			caller.Writes += row.Count
		}
		return nil
	})
	if errors.Is(err, errSummaryFull) {
		return callers, since, nil
	}
	return callers, time.Time{}, err
}
