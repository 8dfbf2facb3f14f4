package guard

import (
	"context"
	"strings"
	"sync/atomic"
	"time"

	"github.com/maypok86/otter/v2"
	"golang.org/x/sync/singleflight"

	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	cachedUnknown = 10_000
	loadTimeout   = 10 * time.Second

	// SyncEvery is how often Confirm must run for a change made elsewhere to hold within a second.
	SyncEvery = 250 * time.Millisecond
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
	redis *cluster.Redis
	clock models.Clock

	locator  *keys.Locator
	secrets  *table[models.SecretHash, located]
	unknown  atomic.Pointer[otter.Cache[models.SecretHash, struct{}]]
	services *table[models.SecretHash, *models.ServiceToken]
	keys     *table[string, *models.KeyPass]
	accounts *table[string, *models.Account]

	confirmedAt atomic.Pointer[time.Time]
	confirming  singleflight.Group
}

type located struct {
	keyID      string
	generation int
}

// NewCache returns a cache that follows the database's changes.
func NewCache(db *database.DB, redis *cluster.Redis, clock models.Clock, keyService *keys.Service, accountService *accounts.Service) *Cache {
	c := &Cache{
		db: db, redis: redis, clock: clock, locator: keys.NewLocator(db, keyService.Settings),
		secrets:  newTable[models.SecretHash, located](nil),
		services: newTable(accountService.IdentifyService),
		keys:     newTable(keyService.LoadPass),
		accounts: newTable(accountService.Get),
	}
	c.forgetUnknown()
	c.confirmedAt.Store(new(clock()))
	db.Subscribe(database.Cache{Invalidate: c.forget, InvalidateAll: c.forgetAll})
	return c
}

func (c *Cache) forget(id string) {
	switch {
	case id == models.KeysImported:
		c.forgetUnknown()
	case strings.HasPrefix(id, models.ServiceTokenKind):
		c.services.forgetAll()
	default:
		c.keys.forget(id)
		c.accounts.forget(id)
	}
}

// forgetUnknown starts afresh, so that a search which is under way cannot put back what it did not find.
func (c *Cache) forgetUnknown() {
	c.unknown.Store(otter.Must(&otter.Options[models.SecretHash, struct{}]{MaximumSize: cachedUnknown}))
}

func (c *Cache) forgetAll() {
	c.forgetUnknown()
	c.secrets.forgetAll()
	c.services.forgetAll()
	c.keys.forgetAll()
	c.accounts.forgetAll()
}

// Sync drops what commands and other nodes have changed.
func (c *Cache) Sync(ctx context.Context) error {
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

// SyncWithRedis keeps an idle node's version current, so that it does not need the database for its next request.
func (c *Cache) SyncWithRedis(ctx context.Context) error {
	if !c.redis.Up() {
		return nil
	}
	return c.redis.CatchUp(ctx, c.db.CatchUp)
}

// catchUp is for a cache that is known to be behind, and so refuses if it cannot.
func (c *Cache) catchUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	if c.redis.CatchUp(ctx, c.db.CatchUp) != nil {
		return errUnconfirmed
	}
	return nil
}

// Age returns how long ago the cache was last known to be current.
func (c *Cache) Age() time.Duration { return c.clock().Sub(*c.confirmedAt.Load()) }

type cachedSecret struct {
	generation int
	key        *models.KeyPass
	account    *models.Account
}

// checkConfirmed asks once more before it refuses, since the process may only have been asleep.
func (c *Cache) checkConfirmed(ctx context.Context) error {
	if c.Age() > maxUnconfirmed && c.Sync(ctx) != nil {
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

func (c *Cache) serviceToken(ctx context.Context, secret models.Secret) (*models.ServiceToken, error) {
	if err := c.checkConfirmed(ctx); err != nil {
		return nil, err
	}
	return c.services.get(ctx, secret.Hash())
}

func (c *Cache) locate(ctx context.Context, secret models.Secret) (located, error) {
	hash := secret.Hash()
	if place, known := c.secrets.peek(hash); known {
		return place, nil
	}
	refusal, unknown := errUnknownKey, c.unknown.Load()
	if !secret.WellFormed() {
		refusal = errMalformedKey
	}
	if _, known := unknown.GetIfPresent(hash); known {
		return located{}, refusal
	}
	return c.secrets.getWith(ctx, hash, func(ctx context.Context, _ models.SecretHash) (located, error) {
		switch row, err := c.locator.Locate(ctx, secret); {
		case err != nil:
			return located{}, err
		case row == nil:
			// Safe to remember: nobody can send a secret before it is minted, and an import says so.
			unknown.Set(hash, struct{}{})
			return located{}, refusal
		default:
			return located{row.KeyID, row.Generation}, nil
		}
	})
}

func (c *Cache) lookUp(ctx context.Context, secret models.Secret) (found cachedSecret, err error) {
	if err := c.checkConfirmed(ctx); err != nil {
		return found, err
	}
	place, err := c.locate(ctx, secret)
	if err != nil {
		return found, err
	}
	found.generation = place.generation
	if found.key, err = c.keys.get(ctx, place.keyID); err != nil {
		return found, err
	}
	// Another node rotated the key, and its caller was quicker than the news.
	if found.key.Generation < place.generation {
		c.keys.forget(place.keyID)
		if found.key, err = c.keys.get(ctx, place.keyID); err != nil {
			return found, err
		}
	}
	found.account, err = c.accounts.get(ctx, found.key.AccountID)
	return found, err
}
