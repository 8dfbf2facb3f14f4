package keys

import (
	"bytes"
	"context"
	"database/sql"
	"errors"
	"runtime"
	"time"

	"golang.org/x/crypto/bcrypt"
	"golang.org/x/sync/semaphore"
	"gorm.io/gorm/clause"

	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/models"
)

const bcryptCost = 12

// fresh is a new secret, with the row to store for it.
type fresh struct {
	secret models.Secret
	row    models.KeySecret
}

// newSecret can take a quarter of a second, so it is called before a transaction begins.
func (s *Service) newSecret(environment models.Environment) (f fresh, err error) {
	prefix := s.Settings.LivePrefix
	if environment == models.Test {
		prefix = s.Settings.TestPrefix
	}
	f.secret = models.NewSecret(string(prefix))
	f.row = models.KeySecret{Scheme: models.SchemeSHA256, Hash: models.HashOf(f.secret.Reveal())}
	if s.Settings.Hash == config.Bcrypt {
		f.row.Scheme, f.row.Hint = models.SchemeBcrypt, models.HintOf(f.secret.DisplayPrefix())
		f.row.Hash, err = bcrypt.GenerateFromPassword([]byte(f.secret), bcryptCost)
	}
	return f, err
}

// giveTo makes it the key's current secret.
func (f *fresh) giveTo(key *models.Key) {
	key.Generation++
	key.Prefix, key.Last4 = f.secret.DisplayPrefix(), f.secret.Last4()
	f.row.KeyID, f.row.Generation = key.ID, key.Generation
}

// However many unknown keys arrive, they take only this many connections,
// and a valid key among them waits its turn instead of being refused.
const concurrentSearches = 2

// Locator finds the key of a secret that a caller presents. It takes no account, because it is how the account is found.
type Locator struct {
	db *database.DB
	// keepsSlow is whether the operator wants no fast hash of any key stored.
	keepsSlow bool

	searches, hashing *semaphore.Weighted
	// Guesses at one key wait for each other here first, so they hold one place in the queue for a core.
	turns [256]*semaphore.Weighted
}

// NewLocator returns a locator that leaves half of the cores free of password hashing.
func NewLocator(db *database.DB, settings config.Keys) *Locator {
	l := &Locator{
		db: db, keepsSlow: settings.Hash == config.Bcrypt,
		searches: semaphore.NewWeighted(concurrentSearches), hashing: semaphore.NewWeighted(int64(max(1, runtime.GOMAXPROCS(0)/2))),
	}
	for i := range l.turns {
		l.turns[i] = semaphore.NewWeighted(1)
	}
	return l
}

// Locate returns the row of a secret, or nil.
func (l *Locator) Locate(ctx context.Context, secret models.Secret) (*models.KeySecret, error) {
	var candidates []models.KeySecret
	hash := models.HashOf(secret.Reveal())
	err := inTurn(ctx, l.searches, func() (err error) {
		candidates, err = l.search(ctx, secret, hash)
		return err
	})
	for i := 0; err == nil && i < len(candidates); i++ {
		row := &candidates[i]
		var matches bool
		if !row.IsSlow() {
			// Sanctum also takes a token without its id, which the first query has found.
			matches = row.Matches(secret) || bytes.Equal(row.Hash, hash)
		} else if matches, err = l.matchesSlowly(ctx, row, secret); matches {
			l.remember(ctx, *row, secret)
		}
		if matches {
			return row, nil
		}
	}
	return nil, err
}

// search takes one query even for an unknown key, unless some row has a hint.
func (l *Locator) search(ctx context.Context, secret models.Secret, hash []byte) (rows []models.KeySecret, err error) {
	const itsOwnOrAnyHinted = `SELECT hash, key_id, generation, scheme, hint FROM key_secrets WHERE hash = $1
		UNION ALL SELECT hash, key_id, generation, scheme, hint FROM key_secrets WHERE hint IS NOT NULL LIMIT 1`
	var row models.KeySecret
	switch err := l.db.ReadRow(ctx, itsOwnOrAnyHinted, []any{hash}, &row.Hash, &row.KeyID, &row.Generation, &row.Scheme, &row.Hint); {
	case errors.Is(err, sql.ErrNoRows):
		return nil, nil
	case err != nil:
		return nil, err
	case bytes.Equal(row.Hash, hash):
		return []models.KeySecret{row}, nil
	}
	err = l.db.Read(ctx).Limit(4*models.MaxSharingHint).Find(&rows, "hash = ? OR hint IN ?", hash, hintsOf(secret)).Error
	return rows, err
}

func hintsOf(secret models.Secret) (hints [][]byte) {
	for length := 1; length < len(secret) && length <= models.MaxHintLength; length++ {
		hints = append(hints, models.HintOf(secret.Reveal()[:length]))
	}
	return hints
}

func (l *Locator) matchesSlowly(ctx context.Context, row *models.KeySecret, secret models.Secret) (matches bool, err error) {
	err = inTurn(ctx, l.turns[row.Hint[0]], func() error {
		return inTurn(ctx, l.hashing, func() error {
			matches = row.Matches(secret)
			return nil
		})
	})
	return matches, err
}

// remember stores the SHA-256 of an imported secret beside its slow hash, which is then never computed again.
func (l *Locator) remember(ctx context.Context, row models.KeySecret, secret models.Secret) {
	if l.keepsSlow {
		return
	}
	row.Hash, row.Scheme, row.Hint = models.HashOf(secret.Reveal()), models.SchemeSHA256, nil
	_ = l.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error { // if it fails, the slow hash still works
		return tx.Clauses(clause.OnConflict{DoNothing: true}).Create(&row).Error
	})
}

var errBusy = models.Errorf(models.Unavailable, "Too many unknown keys are being checked to get to this one. Try again shortly.").RetryIn(5 * time.Second)

func inTurn(ctx context.Context, queue *semaphore.Weighted, work func() error) error {
	if queue.Acquire(ctx, 1) != nil {
		return errBusy
	}
	defer queue.Release(1)
	return work()
}
