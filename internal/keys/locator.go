package keys

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"runtime"
	"time"

	"golang.org/x/sync/semaphore"
	"gorm.io/gorm/clause"

	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
)

// concurrentSearches is how many database connections a flood of unknown keys can take.
// A valid key that arrives during the flood waits for its turn and is not refused.
const concurrentSearches = 2

// Locator finds the key of a secret that a caller sends.
// Its methods take no account, because the account is not known until the key is found.
//
// Most secrets are found by their SHA-256. A salted hash, such as bcrypt, cannot be looked up in that way.
// Its row has a hint, made from the start of the secret, and every row with a matching hint is tried.
type Locator struct {
	db *database.DB
	// slowHashesOnly is true if the operator does not want a fast hash of any key to be stored.
	slowHashesOnly bool

	// searches limits concurrent queries, and hashing limits concurrent slow hashes.
	searches, hashing *semaphore.Weighted
	// hintQueues has a queue for each first byte of a hint. Guesses at one key wait here first,
	// so together they hold only one place in the queue for hashing.
	hintQueues [256]*semaphore.Weighted
}

// NewLocator returns a locator that leaves half of the cores free of password hashing.
func NewLocator(db *database.DB, settings config.Keys) *Locator {
	l := &Locator{
		db:             db,
		slowHashesOnly: settings.Hash == config.Bcrypt,
		searches:       semaphore.NewWeighted(concurrentSearches),
		hashing:        semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)/2))),
	}
	for i := range l.hintQueues {
		l.hintQueues[i] = semaphore.NewWeighted(1)
	}
	return l
}

// Locate returns the stored row of a secret, or nil if the secret is unknown.
func (l *Locator) Locate(ctx context.Context, secret models.Secret) (*models.KeySecret, error) {
	var candidates []models.KeySecret
	hash := models.HashOf(secret.Reveal())
	err := withSemaphore(ctx, l.searches, func() (err error) {
		candidates, err = l.search(ctx, secret, hash)
		return err
	})
	if err != nil {
		return nil, err
	}
	for i := range candidates {
		row := &candidates[i]
		if !row.IsSlow() {
			// Sanctum also accepts a token without its id. The hash of such a token equals the stored hash.
			if row.Matches(secret) || bytes.Equal(row.Hash, hash) {
				return row, nil
			}
			continue
		}
		matches, err := l.matchesSlowHash(ctx, row, secret)
		if err != nil {
			return nil, err
		}
		if matches {
			l.storeFastHash(ctx, *row, secret)
			return row, nil
		}
	}
	return nil, nil
}

// search returns the rows that may belong to a secret. The first query returns the row with the secret's
// hash, or else any row that has a hint. So if no row has a hint, even an unknown key costs one query.
func (l *Locator) search(ctx context.Context, secret models.Secret, hash []byte) ([]models.KeySecret, error) {
	const query = `SELECT hash, key_id, generation, scheme, hint FROM key_secrets WHERE hash = $1
		UNION ALL SELECT hash, key_id, generation, scheme, hint FROM key_secrets WHERE hint IS NOT NULL LIMIT 1`
	var row models.KeySecret
	err := l.db.ReadRow(ctx, query, []any{hash}, &row.Hash, &row.KeyID, &row.Generation, &row.Scheme, &row.Hint)
	switch {
	case errors.Is(err, sql.ErrNoRows):
		return nil, nil
	case err != nil:
		return nil, err
	case bytes.Equal(row.Hash, hash):
		return []models.KeySecret{row}, nil
	}
	var rows []models.KeySecret
	err = l.db.Read(ctx).Limit(4*models.MaxSharingHint).
		Find(&rows, "hash = ? OR hint IN ?", hash, hintsOf(secret)).Error
	return rows, err
}

func hintsOf(secret models.Secret) (hints [][]byte) {
	for length := 1; length < len(secret) && length <= models.MaxHintLength; length++ {
		hints = append(hints, models.HintOf(secret.Reveal()[:length]))
	}
	return hints
}

func (l *Locator) matchesSlowHash(
	ctx context.Context, row *models.KeySecret, secret models.Secret,
) (matches bool, err error) {
	err = withSemaphore(ctx, l.hintQueues[row.Hint[0]], func() error {
		return withSemaphore(ctx, l.hashing, func() error {
			matches = row.Matches(secret)
			return nil
		})
	})
	return matches, err
}

// storeFastHash stores the SHA-256 of an imported secret, so that its slow hash is never computed again.
func (l *Locator) storeFastHash(ctx context.Context, row models.KeySecret, secret models.Secret) {
	if l.slowHashesOnly {
		return
	}
	row.Hash = models.HashOf(secret.Reveal())
	row.Scheme = models.SchemeSHA256
	row.Hint = nil
	// If the write fails, the slow hash still works.
	_ = l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		return tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error
	})
}

var errBusy = models.Errorf(models.Unavailable,
	"Too many unknown keys are being checked to get to this one. Try again shortly.").RetryIn(5 * time.Second)

func withSemaphore(ctx context.Context, queue *semaphore.Weighted, work func() error) error {
	if queue.Acquire(ctx, 1) != nil {
		return errBusy
	}
	defer queue.Release(1)
	return work()
}
