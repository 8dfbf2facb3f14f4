package guard

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/semaphore"
	"golang.org/x/sync/singleflight"

	"keyward/internal/accounts"
	"keyward/internal/database"
	"keyward/internal/keys"
	"keyward/models"
)

const (
	cachedUnknown = 10_000
	// However many unknown keys arrive, they take only this many connections,
	// and a valid key among them waits its turn instead of being refused.
	concurrentSearches = 2
	loadTimeout        = 10 * time.Second

	// ConfirmEvery is how often Confirm must run for a change made elsewhere to hold within a second.
	ConfirmEvery = 250 * time.Millisecond
	// maxUnconfirmed is how long keys are served while the database is away.
	maxUnconfirmed = 60 * time.Second
)

var errUnconfirmed = models.Errorf(models.Unavailable,
	"This server has lost its database and can no longer tell which keys are valid. Try again shortly.").RetryIn(5 * time.Second)

// Cache keeps keys and accounts in memory, so that checking a key runs no SQL.
// A change drops its row from here before the change is answered. What the
// cache hands out is shared between requests and must not be changed.
type Cache struct {
	db    *database.DB
	clock models.Clock

	secrets  *table[models.SecretHash, models.KeySecret]
	unknown  *otter.Cache[models.SecretHash, struct{}]
	keys     *table[string, *models.Key]
	accounts *table[string, *models.Account]

	confirmedAt atomic.Pointer[time.Time]
	confirming  singleflight.Group
}

// NewCache returns a cache that follows the database's changes.
func NewCache(db *database.DB, clock models.Clock, keyService *keys.Service, accountService *accounts.Service) *Cache {
	c := &Cache{
		db:       db,
		clock:    clock,
		unknown:  otter.Must(&otter.Options[models.SecretHash, struct{}]{MaximumSize: cachedUnknown}),
		keys:     newTable(keyService.Load),
		accounts: newTable(accountService.Get),
	}
	searches := semaphore.NewWeighted(concurrentSearches)
	c.secrets = newTable(func(ctx context.Context, hash models.SecretHash) (models.KeySecret, error) {
		if _, known := c.unknown.GetIfPresent(hash); known {
			return models.KeySecret{}, errUnknownKey
		}
		if err := searches.Acquire(ctx, 1); err != nil {
			return models.KeySecret{}, err
		}
		defer searches.Release(1)
		secret, found, err := keyService.Locate(ctx, hash)
		if err == nil && !found {
			// Safe to remember: nobody can send a secret before it is minted.
			c.unknown.Set(hash, struct{}{})
			err = errUnknownKey
		}
		return secret, err
	})
	c.confirmedAt.Store(new(clock()))
	db.Subscribe(database.Cache{Forget: c.forget, ForgetAll: c.forgetAll})
	return c
}

func (c *Cache) forget(id string) {
	c.keys.forget(id)
	c.accounts.forget(id)
}

func (c *Cache) forgetAll() {
	c.secrets.forgetAll()
	c.unknown.InvalidateAll()
	c.keys.forgetAll()
	c.accounts.forgetAll()
}

// Confirm drops what commands and other nodes have changed.
func (c *Cache) Confirm(ctx context.Context) error {
	_, err, _ := c.confirming.Do("", func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadTimeout)
		defer cancel()
		began := c.clock()
		err := c.db.CatchUp(ctx)
		if err == nil {
			c.confirmedAt.Store(&began)
		}
		return nil, err
	})
	return err
}

type cachedSecret struct {
	generation int
	key        *models.Key
	account    *models.Account
}

// checkConfirmed asks once more before it refuses, since the process may only have been asleep.
func (c *Cache) checkConfirmed(ctx context.Context) error {
	if c.clock().Sub(*c.confirmedAt.Load()) > maxUnconfirmed && c.Confirm(ctx) != nil {
		return errUnconfirmed
	}
	return nil
}

func (c *Cache) currentSecretOf(ctx context.Context, accountID, keyID string) (found cachedSecret, err error) {
	if err := c.checkConfirmed(ctx); err != nil {
		return found, err
	}
	if found.key, err = c.keys.get(ctx, keyID); err != nil {
		return found, err
	}
	if found.key.AccountID != accountID {
		return cachedSecret{}, errUnknownKey
	}
	found.generation = found.key.Generation
	found.account, err = c.accounts.get(ctx, accountID)
	return found, err
}

func (c *Cache) lookUp(ctx context.Context, hash models.SecretHash) (found cachedSecret, err error) {
	if err := c.checkConfirmed(ctx); err != nil {
		return found, err
	}
	secret, err := c.secrets.get(ctx, hash)
	if err != nil {
		return found, err
	}
	found.generation = secret.Generation
	if found.key, err = c.keys.get(ctx, secret.KeyID); err != nil {
		return found, err
	}
	// Another node rotated the key, and its caller was quicker than the news.
	if found.key.Generation < secret.Generation {
		c.keys.forget(secret.KeyID)
		if found.key, err = c.keys.get(ctx, secret.KeyID); err != nil {
			return found, err
		}
	}
	found.account, err = c.accounts.get(ctx, found.key.AccountID)
	return found, err
}
