package ratelimit

import (
	"context"

	"keyward/internal/platform/database"
)

// Inherit adds this month's calls of a deleted account to the counts of another account, which takes its place.
// Repeating it adds nothing. If the heir has made calls before, call Reload after the commit.
func (c *Counters) Inherit(ctx context.Context, tx *database.Tx, deletedID, heirID string) error {
	for _, counts := range []*calls{c.live, c.sandbox} {
		today, err := counts.today(ctx, deletedID)
		if err != nil {
			return err
		}
		// The days include the calls that are only in memory or in Redis so far.
		days, err := c.byDay(ctx, counts, deletedID)
		if err != nil {
			return err
		}
		var inherited []callCount
		for i, calls := range days {
			if calls > 0 {
				inherited = append(inherited, callCount{Day: i + 1, Calls: calls})
			}
		}
		// The deleted account's id serves as the run, so these rows are counted like those of another node.
		err = counts.table.Insert(tx, len(inherited), func(values []any, i int) []any {
			n := &inherited[i]
			return append(values, heirID, int64(today.month), int64(n.Day), deletedID, n.Calls, n.Refunds)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Reload brings an account's month in this process and in Redis up to the counts in the database.
func (c *Counters) Reload(ctx context.Context, accountID string) error {
	for _, counts := range []*calls{c.live, c.sandbox} {
		today, err := counts.today(ctx, accountID)
		if err != nil {
			return err
		}
		if err := counts.loadOtherRuns(ctx, today.month, []string{accountID}); err != nil {
			return err
		}
		if c.redis.Up() {
			_ = c.seed(ctx, today.accountMonth) // After an outage of Redis, every month is seeded again.
		}
	}
	return nil
}
