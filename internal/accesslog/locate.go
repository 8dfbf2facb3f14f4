package accesslog

import (
	"context"
	"math"
	"time"

	"keyward/models"
)

// Locate returns the request with that id from the log of any account, or nil. It is for the operator's search.
// The index cannot help without an account, so Locate scans the few segments whose range of ids has this id.
func (l *Log) Locate(ctx context.Context, requestID string) (found *models.Access, err error) {
	l.FlushForRead(ctx)
	segments, err := indexed.Position(ctx, l.db)
	if err != nil {
		return nil, err
	}
	var candidates []int64
	err = l.db.Read(ctx).Model(&segment{}).Order("number DESC").
		Where("? BETWEEN first_request_id AND last_request_id", requestID).Pluck("number", &candidates).Error
	if err != nil {
		return nil, err
	}
	keep := func(row *models.Access) {
		if row.RequestID == requestID && row.Source != models.FromSettlement {
			found = new(detach(*row))
		}
	}
	for _, number := range candidates {
		if err := l.Scan(ctx, number*segmentRows, (number+1)*segmentRows, keep); err != nil || found != nil {
			return found, err
		}
	}
	err = l.Scan(ctx, segments*segmentRows, math.MaxInt64, keep)
	return found, err
}

// FirstFrom finds the first stored row of any account whose sequence number is from or higher.
// The time is that of the newest row in the same block.
func (l *Log) FirstFrom(ctx context.Context, from int64) (sequence int64, at time.Time, found bool, err error) {
	var first struct {
		Sequence int64
		LastTime time.Time
	}
	const query = `SELECT sequence, last_time FROM access_log
		WHERE sequence > ? AND sequence + requests > ? ORDER BY sequence LIMIT 1`
	result := l.db.Read(ctx).Raw(query, from-blockRows, from).Scan(&first)
	return max(from, first.Sequence), first.LastTime, result.RowsAffected > 0, result.Error
}
