package ratelimit

import (
	"context"
	"maps"
	"slices"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// FlushEvery is how often Flush should run. A crash may lose 250 ms of counts, which leaves 50 ms for the write.
	FlushEvery = 200 * time.Millisecond

	accountsPerQuery = 500
)

// callCount is what one run of a server counted for an account on one day.
// Calls and Refunds only grow, so the higher of two values is always the newer value.
type callCount struct {
	AccountID      string
	Month, Day     int
	Run            string
	Calls, Refunds int64
}

func countsTable(environment models.Environment) database.Bulk {
	table := database.Bulk{
		Table:      "call_counts",
		Columns:    []string{"account_id", "month", "day", "run", "calls", "refunds"},
		OnConflict: "(account_id, month, day, run) DO UPDATE SET calls = excluded.calls, refunds = excluded.refunds",
	}
	if environment == models.Test {
		table.Table = "sandbox_call_counts"
	}
	return table
}

func (c *calls) rowOf(d accountDay) callCount {
	return callCount{d.accountID, d.month, d.day, c.run, d.taken[d.day], d.refunded[d.day]}
}

func (c *calls) ownCounts(name accountMonth) (counts []callCount) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if month := c.months[name]; month != nil {
		for day, taken := range month.taken {
			if taken > 0 {
				counts = append(counts, c.rowOf(accountDay{month, day}))
			}
		}
	}
	return counts
}

func (c *calls) stored(ctx context.Context, name accountMonth) (counts []callCount, err error) {
	// Other requests may be waiting for this query, so it must go on if the first request is cancelled.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), database.ReadLimit)
	defer cancel()
	query := c.db.Read(ctx).Table(c.table.Table)
	err = query.Find(&counts, "account_id = ? AND month = ?", name.accountID, name.month).Error
	return counts, err
}

func (c *calls) load(ctx context.Context, name accountMonth, now time.Time) error {
	counts, err := c.stored(ctx, name)
	if err != nil {
		return err
	}
	end := models.MonthEnd(now)
	loaded := &monthCounts{accountMonth: name, start: end.AddDate(0, -1, 0), end: end, usedAt: now}
	for _, count := range counts {
		loaded.total += count.Calls - count.Refunds
		if count.Run == c.run {
			loaded.taken[count.Day] = count.Calls
			loaded.refunded[count.Day] = count.Refunds
		} else {
			loaded.others[count.Day] += count.Calls - count.Refunds
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.months[name] == nil {
		c.months[name] = loaded
	}
	return nil
}

// flush stores the changed counts, and then reads what other nodes counted for the same accounts.
// If the write fails, the counts stay marked as changed for the next flush.
func (c *calls) flush(ctx context.Context) error {
	c.mu.Lock()
	days := slices.Collect(maps.Keys(c.changed))
	counts := make([]callCount, len(days))
	accountIDs := make([]string, len(days))
	for i, day := range days {
		counts[i] = c.rowOf(day)
		accountIDs[i] = day.accountID
	}
	c.mu.Unlock()
	if len(days) == 0 {
		return nil
	}

	err := c.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return c.table.Insert(tx, len(counts), func(values []any, i int) []any {
			n := &counts[i]
			return append(values, n.AccountID, int64(n.Month), int64(n.Day), n.Run, n.Calls, n.Refunds)
		})
	})
	if err != nil {
		return err
	}
	c.mu.Lock()
	for i, day := range days {
		// A day that was counted again during the write stays marked.
		if c.rowOf(day) == counts[i] {
			delete(c.changed, day)
		}
	}
	c.mu.Unlock()
	return c.loadOtherRuns(ctx, counts[0].Month, accountIDs)
}

func (c *calls) loadOtherRuns(ctx context.Context, month int, accountIDs []string) error {
	for batch := range slices.Chunk(accountIDs, accountsPerQuery) {
		var sums []callCount
		err := c.db.Read(ctx).Table(c.table.Table).
			Select("account_id, day, CAST(SUM(calls - refunds) AS BIGINT) AS calls").Group("account_id, day").
			Find(&sums, "account_id IN ? AND month = ? AND run <> ?", batch, month, c.run).Error
		if err != nil {
			return err
		}
		c.mu.Lock()
		for _, sum := range sums {
			if m := c.months[accountMonth{sum.AccountID, month, c.sandbox}]; m != nil {
				m.total += sum.Calls - m.others[sum.Day]
				m.others[sum.Day] = sum.Calls
			}
		}
		c.mu.Unlock()
	}
	return nil
}
