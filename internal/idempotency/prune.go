package idempotency

import (
	"context"
	"errors"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/storage"
	"keyward/models"
)

// pruneBatch keeps each transaction short, so that the account's requests can run between transactions.
const pruneBatch = 500

// Prune deletes the answers that have expired, and gives their storage back to their accounts.
// It follows the index of expiry times, so it never reads the answers that are still kept.
func (s *Store) Prune(ctx context.Context) (err error) {
	now := s.clock.Now()
	var from time.Time
	for {
		var expired []storedAnswer
		readErr := s.db.Read(ctx).Select("account_id", "environment", "key_hash", "expires_at").
			Where("expires_at >= ? AND expires_at <= ?", from, now).
			Order("expires_at").Limit(pruneBatch).Find(&expired).Error
		if readErr != nil {
			return errors.Join(err, readErr)
		}
		deleteErr := s.deleteExpired(ctx, expired, now)
		err = errors.Join(err, deleteErr)
		if len(expired) < pruneBatch {
			return err
		}
		from = expired[len(expired)-1].ExpiresAt
		if deleteErr != nil {
			from = from.Add(time.Microsecond) // One account that stays locked must not hold up the others.
		}
	}
}

func (s *Store) deleteExpired(ctx context.Context, expired []storedAnswer, now time.Time) (err error) {
	byPool := map[models.Pool][]any{}
	for _, answer := range expired {
		pool := models.Pool{AccountID: answer.AccountID, Environment: answer.Environment}
		byPool[pool] = append(byPool[pool], answer.KeyHash)
	}
	// A new request may have used a key again since it was read.
	const condition = "key_hash IN ? AND expires_at <= ?"
	for pool, hashes := range byPool {
		remove := func(_ context.Context, tx *database.Tx) error {
			if err := storage.Answers.Subtract(tx, pool, condition, hashes, now); err != nil {
				return err
			}
			return database.InPool(tx.DB, pool).Where(condition, hashes, now).Delete(&storedAnswer{}).Error
		}
		err = errors.Join(err, s.db.WriteAccountUnlessDeleted(ctx, pool.AccountID, remove))
	}
	return err
}
