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
func (s *Store) Prune(ctx context.Context) error {
	now := s.clock.Now()
	var pools []models.Pool
	err := s.db.Read(ctx).Model(&storedAnswer{}).Distinct("account_id", "environment").
		Where("expires_at <= ?", now).Scan(&pools).Error
	if err != nil {
		return err
	}
	for _, pool := range pools {
		err = errors.Join(err, s.prunePool(ctx, pool, now))
		if ctx.Err() != nil {
			break
		}
	}
	return err
}

func (s *Store) prunePool(ctx context.Context, pool models.Pool, now time.Time) error {
	for {
		var hashes [][]byte
		err := s.db.WriteAccount(ctx, pool.AccountID, func(ctx context.Context, tx *database.Tx) error {
			expired := database.InPool(tx.Model(&storedAnswer{}), pool).Where("expires_at <= ?", now)
			if err := expired.Limit(pruneBatch).Pluck("key_hash", &hashes).Error; err != nil {
				return err
			}
			return deleteAnswers(tx, pool, hashes...)
		})
		if err != nil {
			return err
		}
		if len(hashes) < pruneBatch {
			return nil
		}
	}
}

func deleteAnswers(tx *database.Tx, pool models.Pool, keyHashes ...[]byte) error {
	if len(keyHashes) == 0 {
		return nil
	}
	// GORM would read a [][]byte as a list of tuples.
	hashes := make([]any, len(keyHashes))
	for i, hash := range keyHashes {
		hashes[i] = hash
	}
	if err := storage.Answers.Subtract(tx, pool, "key_hash IN ?", hashes); err != nil {
		return err
	}
	return database.InPool(tx.DB, pool).Where("key_hash IN ?", hashes).Delete(&storedAnswer{}).Error
}
