package limits

import (
	"context"
	"maps"
	"slices"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/database"
)

const (
	// FlushEvery leaves time for the write itself within the 250 ms that a crash may lose.
	FlushEvery = 200 * time.Millisecond

	loadTimeout  = 10 * time.Second
	keptWhenIdle = time.Hour
	rowsPerQuery = 500
)

// callCount is the calls that one run of a server admitted for an account on one day.
type callCount struct {
	AccountID string `gorm:"primaryKey"`
	Month     int    `gorm:"primaryKey;autoIncrement:false"`
	Day       int    `gorm:"primaryKey;autoIncrement:false"`
	Run       string `gorm:"primaryKey"`
	Calls     int64
}

func (c *Calls) load(ctx context.Context, name accountMonth) error {
	// Others may be waiting for this load, so its first caller's hanging up must not end it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadTimeout)
	defer cancel()
	var counts []callCount
	if err := c.db.Read(ctx).Find(&counts, "account_id = ? AND month = ?", name.accountID, name.month).Error; err != nil {
		return err
	}
	loaded := &tally{accountMonth: name, usedAt: c.clock.Now()}
	for _, count := range counts {
		if count.Run == c.run {
			loaded.own[count.Day] = count.Calls
		} else {
			loaded.others[count.Day] += count.Calls
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tallies[name] == nil {
		c.tallies[name] = loaded
	}
	return nil
}

// Flush writes down the counts that changed, and learns what other nodes
// counted for the same accounts. What it could not write, it keeps for next time.
// Two calls must not overlap.
func (c *Calls) Flush(ctx context.Context) error {
	c.mu.Lock()
	days := slices.Collect(maps.Keys(c.changed))
	counts := make([]callCount, len(days))
	for i, day := range days {
		counts[i] = callCount{AccountID: day.accountID, Month: day.month, Day: day.day, Run: c.run, Calls: day.own[day.day]}
	}
	c.mu.Unlock()
	if len(days) == 0 {
		return nil
	}

	err := c.db.Write(ctx, func(tx *database.Tx) error {
		return tx.Clauses(clause.OnConflict{UpdateAll: true}).CreateInBatches(counts, rowsPerQuery).Error
	})
	if err != nil {
		return err
	}
	c.mu.Lock()
	for i, day := range days {
		if day.own[day.day] == counts[i].Calls {
			delete(c.changed, day)
		}
	}
	c.mu.Unlock()
	return c.learnFromOthers(ctx, counts)
}

func (c *Calls) learnFromOthers(ctx context.Context, written []callCount) error {
	for batch := range slices.Chunk(written, rowsPerQuery) {
		var accountIDs []string
		for _, count := range batch {
			accountIDs = append(accountIDs, count.AccountID)
		}
		var sums []callCount
		err := c.db.Read(ctx).Select("account_id, month, day, CAST(SUM(calls) AS BIGINT) AS calls").Group("account_id, month, day").
			Find(&sums, "account_id IN ? AND month = ? AND run <> ?", accountIDs, batch[0].Month, c.run).Error
		if err != nil {
			return err
		}
		c.mu.Lock()
		for _, sum := range sums {
			if t := c.tallies[accountMonth{sum.AccountID, sum.Month}]; t != nil {
				t.others[sum.Day] = sum.Calls
			}
		}
		c.mu.Unlock()
	}
	return nil
}

// Prune frees the tallies of idle accounts, once all counts are written down.
func (c *Calls) Prune(context.Context) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	unwritten := map[*tally]bool{}
	for day := range c.changed {
		unwritten[day.tally] = true
	}
	now := c.clock.Now()
	maps.DeleteFunc(c.tallies, func(_ accountMonth, t *tally) bool { return !unwritten[t] && now.Sub(t.usedAt) > keptWhenIdle })
	return nil
}
