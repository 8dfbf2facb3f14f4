package guard

import (
	"context"
	"time"

	"keyward/models"
)

const (
	// SyncEvery is how often Sync must run, so that a change on another node takes effect within maxDelay.
	SyncEvery = 250 * time.Millisecond
	maxDelay  = time.Second
	// maxUnsynced is how long keys are served from the cache while the database is unavailable.
	maxUnsynced = 60 * time.Second
)

var errUnsynced = models.Errorf(models.Unavailable,
	"This server has lost its database and can no longer tell which keys are valid. "+
		"Try again shortly.").RetryIn(5 * time.Second)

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
	err := c.redis.CatchUp(ctx, c.db.CatchUp)
	c.behind.Store(err != nil)
	return err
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

// CheckUsable returns the error that cached keys would get now, or nil. It runs no query.
func (c *Cache) CheckUsable() error {
	if c.Age() > maxUnsynced || (c.behind.Load() && c.redis.Up()) {
		return errUnsynced
	}
	return nil
}

// checkSynced refuses to use a cache that is too old. It tries to sync first, since the process may have been frozen.
func (c *Cache) checkSynced(ctx context.Context) error {
	if c.Age() <= maxDelay {
		return nil
	}
	c.awaitLateSync()
	if c.Age() > maxUnsynced && c.Sync(ctx) != nil {
		return errUnsynced
	}
	return nil
}

// lateSync is an attempt to sync a cache that should have synced already.
type lateSync struct {
	// syncedAt is the cache's value when the attempt began.
	syncedAt *time.Time
	ended    <-chan struct{}
}

// awaitLateSync keeps a node that wakes from a freeze from admitting the keys that were revoked meanwhile.
// If the database is away, requests wait only once, for maxDelay, and then use the cache as it is.
func (c *Cache) awaitLateSync() {
	for {
		late, syncedAt := c.late.Load(), c.syncedAt.Load()
		if late != nil && late.syncedAt == syncedAt {
			<-late.ended
			return
		}
		waiting, end := context.WithTimeout(context.Background(), maxDelay)
		if !c.late.CompareAndSwap(late, &lateSync{syncedAt, waiting.Done()}) {
			end()
			continue
		}
		go func() {
			defer end()
			// The first call may join a sync that began before the freeze.
			for attempt := 0; attempt < 2 && c.Age() > maxDelay; attempt++ {
				_ = c.Sync(waiting) // The background job reports a failure.
			}
		}()
		<-waiting.Done()
		return
	}
}
