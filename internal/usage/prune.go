package usage

import (
	"context"
	"time"

	"keyward/internal/database"
)

const rowsPerPrune = 2_000

// Prune deletes the rows from before a time, oldest first, in transactions
// short enough that requests and the writer get their turn in between.
func (l *Log) Prune(ctx context.Context, before time.Time) error {
	for more := true; more; {
		err := l.db.Write(ctx, func(tx *database.Tx) error {
			result := tx.Exec("DELETE FROM access_log WHERE sequence < (SELECT MIN(sequence) FROM access_log) + ? AND time < ?", rowsPerPrune, before)
			more = result.RowsAffected > 0
			return result.Error
		})
		if err != nil {
			return err
		}
	}

	var old []int64
	if err := l.db.Read(ctx).Model(&segment{}).Where("last_time < ?", before).Pluck("number", &old).Error; err != nil {
		return err
	}
	for _, number := range old {
		err := l.db.Write(ctx, func(tx *database.Tx) error {
			if err := tx.Exec("DELETE FROM access_postings WHERE id >= ? AND id < ?", postingID(number, 0), postingID(number+1, 0)).Error; err != nil {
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
