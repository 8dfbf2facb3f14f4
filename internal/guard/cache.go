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

	// SyncEvery is how often Sync must run, so that a change on another node takes effect within a second.
	SyncEvery = 250 * time.Millisecond
	// maxUnsynced is how long keys are served from the cache while the database is unavailable.
	maxUnsynced = 60 * time.Second
)

var errUnsynced = models.Errorf(models.Unavailable,
	"This server has lost its database and can no longer tell which keys are valid. "+
		"Try again shortly.").RetryIn(5 * time.Second)

// Cache keeps keys and accounts in memory, so that checking a key runs no SQL.
// The package's documentation explains how changed rows leave it.
// The rows that it returns are shared between requests, and must not be changed.
type Cache struct {
	db    *database.DB
	redis *cluster.Redis
	clock models.Clock

	locator  *keys.Locator
	secrets  *table[models.SecretHash, secretLocation]
	unknown  atomic.Pointer[otter.Cache[models.SecretHash, struct{}]]
	services *table[models.SecretHash, *models.ServiceToken]
	keys     *table[string, *models.KeyPass]
	accounts *table[string, *models.Account]

	syncedAt atomic.Pointer[time.Time]
	syncing  singleflight.Group
}

// secretLocation says which key a secret belongs to, and which of that key's secrets it is.
type secretLocation struct {
	keyID      string
	generation int
}

// NewCache returns a cache that follows the database's changes.
func NewCache(
	db *database.DB, redis *cluster.Redis, clock models.Clock,
	keyService *keys.Service, accountService *accounts.Service,
) *Cache {
	c := &Cache{
		db:       db,
		redis:    redis,
		clock:    clock,
		locator:  keys.NewLocator(db, keyService.Settings),
		secrets:  newTable[models.SecretHash, secretLocation](nil),
		services: newTable(accountService.IdentifyService),
		keys:     newTable(withCommonValues(keyService.LoadPass)),
		accounts: newTable(accountService.Get),
	}
	c.clearUnknown()
	c.syncedAt.Store(new(clock()))
	db.Subscribe(database.Cache{Invalidate: c.invalidate, InvalidateAll: c.invalidateAll})
	return c
}

func (c *Cache) invalidate(id string) {
	switch {
	case id == models.KeysImported:
		c.clearUnknown()
	case strings.HasPrefix(id, models.ServiceTokenKind):
		c.services.invalidateAll()
	default:
		c.keys.invalidate(id)
		c.accounts.invalidate(id)
	}
}

// clearUnknown replaces the set of unknown secrets.
// A search that is under way then adds its secret to the old set, where it can do no harm.
func (c *Cache) clearUnknown() {
	c.unknown.Store(otter.Must(&otter.Options[models.SecretHash, struct{}]{MaximumSize: cachedUnknown}))
}

func (c *Cache) invalidateAll() {
	c.clearUnknown()
	c.secrets.invalidateAll()
	c.services.invalidateAll()
	c.keys.invalidateAll()
	c.accounts.invalidateAll()
}

// Sync invalidates the rows that commands and other nodes have changed.
func (c *Cache) Sync(ctx context.Context) error {
	_, err, _ := c.syncing.Do("", func() (any, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), loadTimeout)
		defer cancel()
		began := c.clock()
		err := c.db.CatchUp(ctx)
		if err == nil {
			c.syncedAt.Store(&began)
		}
		return nil, err
	})
	return err
}

// SyncWithRedis keeps an idle node's cache version current, so that its next request does not need the database.
func (c *Cache) SyncWithRedis(ctx context.Context) error {
	if !c.redis.Up() {
		return nil
	}
	return c.redis.CatchUp(ctx, c.db.CatchUp)
}

// catchUp syncs a cache that is known to be out of date. If that fails, the request must be refused.
func (c *Cache) catchUp(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	if c.redis.CatchUp(ctx, c.db.CatchUp) != nil {
		return errUnsynced
	}
	return nil
}

// Age returns how long ago the cache was last known to be current.
func (c *Cache) Age() time.Duration { return c.clock().Sub(*c.syncedAt.Load()) }

type cachedSecret struct {
	generation int
	key        *models.KeyPass
	account    *models.Account
}

// checkSynced refuses to use a cache that is too old. It tries to sync first, since the process may have been asleep.
func (c *Cache) checkSynced(ctx context.Context) error {
	if c.Age() > maxUnsynced && c.Sync(ctx) != nil {
		return errUnsynced
	}
	return nil
}

// currentSecretOf looks a key up by its id, for the console, which has no secret.
func (c *Cache) currentSecretOf(ctx context.Context, accountID, keyID string) (found cachedSecret, err error) {
	if err := c.checkSynced(ctx); err != nil {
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
	if err := c.checkSynced(ctx); err != nil {
		return nil, err
	}
	return c.services.get(ctx, secret.Hash())
}

// locate finds the key of a secret. It also remembers unknown secrets, so that repeating one runs no SQL.
func (c *Cache) locate(ctx context.Context, secret models.Secret) (secretLocation, error) {
	hash := secret.Hash()
	if location, known := c.secrets.peek(hash); known {
		return location, nil
	}
	unknown := c.unknown.Load()
	refusal := errUnknownKey
	if !secret.WellFormed() {
		refusal = errMalformedKey
	}
	if _, known := unknown.GetIfPresent(hash); known {
		return secretLocation{}, refusal
	}
	return c.secrets.getWith(ctx, hash, func(ctx context.Context, _ models.SecretHash) (secretLocation, error) {
		switch row, err := c.locator.Locate(ctx, secret); {
		case err != nil:
			return secretLocation{}, err
		case row == nil:
			// Nobody can send a secret before it is created, and an import clears this set.
			unknown.Set(hash, struct{}{})
			return secretLocation{}, refusal
		default:
			return secretLocation{row.KeyID, row.Generation}, nil
		}
	})
}

// lookUp returns the key and the account of a secret.
func (c *Cache) lookUp(ctx context.Context, secret models.Secret) (found cachedSecret, err error) {
	if err := c.checkSynced(ctx); err != nil {
		return found, err
	}
	location, err := c.locate(ctx, secret)
	if err != nil {
		return found, err
	}
	found.generation = location.generation
	if found.key, err = c.keys.get(ctx, location.keyID); err != nil {
		return found, err
	}
	// Another node rotated the key, and the new secret arrived before this node's cache was invalidated.
	if found.key.Generation < location.generation {
		c.keys.invalidate(location.keyID)
		if found.key, err = c.keys.get(ctx, location.keyID); err != nil {
			return found, err
		}
	}
	found.account, err = c.accounts.get(ctx, found.key.AccountID)
	return found, err
}
