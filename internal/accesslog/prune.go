package accesslog

import (
	"context"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	rowsPerPrune = 4_096
	// A partition that will be past its time within partitionWait is left to go whole.
	partitionWait = models.Day
)

// Prune deletes the rows from before a time, oldest first, in transactions
// short enough that requests and the writer get their turn in between.
func (l *Log) Prune(ctx context.Context, before time.Time) error {
	waiting, err := l.dropPartitions(ctx, before)
	for more := !waiting; more && err == nil; {
		more, err = l.db.Change(ctx, "DELETE FROM access_log WHERE sequence < (SELECT MIN(sequence) FROM access_log) + ? AND last_time < ?", rowsPerPrune, before)
	}
	if err != nil {
		return err
	}
	return l.pruneIndex(ctx, before)
}

func (l *Log) dropPartitions(ctx context.Context, before time.Time) (waiting bool, err error) {
	starts, err := partitions.Full(ctx, l.db)
	for i := 0; err == nil && i < len(starts); i++ {
		var newest []time.Time
		err := l.db.Read(ctx).Raw("SELECT last_time FROM access_log WHERE sequence >= ? AND sequence < ? ORDER BY sequence DESC LIMIT 1", starts[i], starts[i]+partitions.Size).Scan(&newest).Error
		if err != nil {
			return false, err
		}
		if len(newest) > 0 && !newest[0].Before(before) {
			return newest[0].Before(before.Add(partitionWait)), nil
		}
		if err := partitions.Drop(ctx, l.db, starts[i]); err != nil {
			return false, err
		}
	}
	return false, err
}

func (l *Log) pruneIndex(ctx context.Context, before time.Time) error {
	var old []int64
	if err := l.db.Read(ctx).Model(&segment{}).Where("last_time < ?", before).Pluck("number", &old).Error; err != nil {
		return err
	}
	for _, number := range old {
		err := l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
			if err := tx.Exec("DELETE FROM access_postings WHERE id >= ? AND id < ?", shelfID(number, 0), shelfID(number+1, 0)).Error; err != nil {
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
