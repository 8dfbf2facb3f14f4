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
	loadTimeout   = database.ReadLimit
)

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
	// late is the latest wait for an overdue sync.
	late atomic.Pointer[lateSync]
	// behind is whether Redis has told of a change that the node could not read.
	behind atomic.Bool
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

type cachedSecret struct {
	generation int
	key        *models.KeyPass
	account    *models.Account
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
func (c *Cache) lookUp(ctx context.Context, secret models.Secret) (cachedSecret, error) {
	found, err := c.lookUpOnce(ctx, secret)
	if err == nil || !models.HasCode(err, models.NotFound) {
		return found, err
	}
	// The key's account was deleted. The same secret may have been imported into another account since.
	c.secrets.invalidate(secret.Hash())
	found, err = c.lookUpOnce(ctx, secret)
	if models.HasCode(err, models.NotFound) {
		return cachedSecret{}, errUnknownKey
	}
	return found, err
}

func (c *Cache) lookUpOnce(ctx context.Context, secret models.Secret) (found cachedSecret, err error) {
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
