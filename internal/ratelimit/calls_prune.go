package ratelimit

import (
	"context"
	"errors"
	"time"

	"keyward/models"
)

// earlierMonthsKept is how many whole months of counts are kept before this month.
// Quotas need only this month. The operator's preview of a limit replays the earlier ones.
const earlierMonthsKept = 2

// FirstKeptMonth returns the oldest month whose counts are kept, as the tables store it, such as 203001.
func FirstKeptMonth(now time.Time) int {
	first := models.MonthEnd(now).AddDate(0, -1-earlierMonthsKept, 0)
	return first.Year()*100 + int(first.Month())
}

// PruneStored deletes the stored counts that nothing reads any more.
func (c *Counters) PruneStored(ctx context.Context) error {
	return errors.Join(c.live.pruneStored(ctx), c.sandbox.pruneStored(ctx))
}

func (c *calls) pruneStored(ctx context.Context) error {
	const key = "account_id, month, day, run"
	return c.db.DeleteInBatches(ctx, c.table.Table, key, "month < ?", FirstKeptMonth(c.clock.Now()))
}
