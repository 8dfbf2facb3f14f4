package accesslog

import (
	"context"
	"math"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	rowsPerPrune = 4_096
	// If all rows of a partition will be old enough within partitionWait, Prune waits and then drops
	// the whole partition, which is much cheaper than deleting its rows.
	partitionWait = models.Day
)

// Prune deletes the rows that are older than before, oldest first. Its transactions are short,
// so that requests and Flush can write in between.
func (l *Log) Prune(ctx context.Context, before time.Time) error {
	return l.PruneBelow(ctx, before, math.MaxInt64)
}

// PruneBelow is like Prune, but keeps every row whose sequence number is keepFrom or higher.
func (l *Log) PruneBelow(ctx context.Context, before time.Time, keepFrom int64) error {
	waiting, err := l.dropPartitions(ctx, before, keepFrom)
	if err != nil {
		return err
	}
	const deleteOldest = `DELETE FROM access_log
		WHERE sequence < (SELECT MIN(sequence) FROM access_log) + ? AND last_time < ? AND sequence + requests <= ?`
	for more := !waiting; more; {
		more, err = l.db.Change(ctx, deleteOldest, rowsPerPrune, before, keepFrom)
		if err != nil {
			return err
		}
	}
	if err := l.pruneDamage(ctx); err != nil {
		return err
	}
	return l.pruneIndex(ctx, before)
}

// dropPartitions drops the full partitions whose rows are all older than before.
// It reports whether the next partition can be dropped within partitionWait.
func (l *Log) dropPartitions(ctx context.Context, before time.Time, keepFrom int64) (waiting bool, err error) {
	starts, err := Partitions.Full(ctx, l.db)
	if err != nil {
		return false, err
	}
	const newestTime = `SELECT last_time FROM access_log
		WHERE sequence >= ? AND sequence < ? ORDER BY sequence DESC LIMIT 1`
	for _, start := range starts {
		if start+Partitions.Size+blockRows > keepFrom { // A partition's last block can reach into the next partition.
			return false, nil
		}
		var newest []time.Time
		if err := l.db.Read(ctx).Raw(newestTime, start, start+Partitions.Size).Scan(&newest).Error; err != nil {
			return false, err
		}
		if len(newest) > 0 && !newest[0].Before(before) {
			return newest[0].Before(before.Add(partitionWait)), nil
		}
		if err := Partitions.Drop(ctx, l.db, start); err != nil {
			return false, err
		}
	}
	return false, nil
}

func (l *Log) pruneIndex(ctx context.Context, before time.Time) error {
	var old []int64
	err := l.db.Read(ctx).Model(&segment{}).Where("last_time < ?", before).Pluck("number", &old).Error
	if err != nil {
		return err
	}
	for _, number := range old {
		err := l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
			const deletePostings = "DELETE FROM access_postings WHERE id >= ? AND id < ?"
			if err := tx.Exec(deletePostings, bucketID(number, 0), bucketID(number+1, 0)).Error; err != nil {
				return err
			}
			return tx.Delete(&segment{}, "number = ?", number).Error
		})
		if err != nil {
			return err
		}
	}
	return nil
}
