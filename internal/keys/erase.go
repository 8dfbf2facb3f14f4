package keys

import (
	"context"
	"slices"
	"strings"

	"keyward/internal/platform/database"
)

const keysPerErasure = 200

// EraseSome deletes some keys of a deleted account, with all that is stored about them.
// It reports whether there were any.
func EraseSome(tx *database.Tx, accountID string) (found bool, err error) {
	var ids []string
	err = tx.Table("api_keys").Where("account_id = ?", accountID).Order("id").Limit(keysPerErasure).
		Pluck("id", &ids).Error
	if err != nil || len(ids) == 0 {
		return false, err
	}
	if err := tx.Lock(usesLock); err != nil {
		return false, err
	}
	// A pipeline invalidates no cache. A cached key is refused anyway, because its account is gone,
	// and an invalidation of each batch would make every node load the keys of all other accounts again.
	return true, tx.Pipelined(func(pipeline *database.Pipeline) error {
		for _, table := range []string{"key_secrets", "key_uses", "key_spending"} {
			pipeline.QueryIn("DELETE FROM "+table+" WHERE key_id IN (?)", nil, ids)
		}
		pipeline.QueryIn("DELETE FROM api_keys WHERE id IN (?)", nil, ids)
		return nil
	})
}

// dropUsesOfErasedKeys undoes the writing of uses that waited in memory while their keys were erased.
// The transaction must hold usesLock.
func dropUsesOfErasedKeys(tx *database.Tx, ids []string) error {
	var existing []string
	if err := tx.Table("api_keys").Where("id IN ?", ids).Pluck("id", &existing).Error; err != nil {
		return err
	}
	slices.Sort(existing)
	erased := slices.DeleteFunc(slices.Clone(ids), func(id string) bool {
		_, exists := slices.BinarySearch(existing, id)
		return exists || !strings.HasPrefix(id, "key_") // The other ids are those of personal tokens.
	})
	if len(erased) == 0 {
		return nil
	}
	return tx.Exec("DELETE FROM key_uses WHERE key_id IN ?", erased).Error
}

// PruneTokens deletes the last uses of personal tokens that no longer exist.
func (u *Uses) PruneTokens(ctx context.Context) error {
	const orphaned = "key_id BETWEEN 'tok_' AND 'tok_~' AND key_id NOT IN (SELECT id FROM personal_tokens)"
	return u.db.DeleteInBatches(ctx, "key_uses", "key_id, generation, manner", orphaned)
}
