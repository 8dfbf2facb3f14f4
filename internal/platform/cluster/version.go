package cluster

import (
	"context"
	"crypto/rand"

	"github.com/redis/rueidis"
)

// A node that changes a cached row sets a new version in Redis before it sends its response.
// Every request compares that version with the version at which its own node last caught up.
// So a request that starts after the change is never checked against the old row.

// VersionKey is the name of the version in Redis. A version that is not set reads as noVersion.
const (
	VersionKey = "version"
	noVersion  = "-"
)

var (
	setVersion = rueidis.NewLuaScript(`return redis.call('SET', KEYS[1], ARGV[1])`)
	getVersion = rueidis.NewLuaScript(`return redis.call('GET', KEYS[1]) or '-'`)
)

// Invalidate tells the other nodes that a change has committed.
// Without Redis, they learn of the change from the database.
func (r *Redis) Invalidate(ctx context.Context) {
	if r.Up() {
		_, _ = r.Run(ctx, setVersion, []string{r.Key(VersionKey)}, rand.Text())
	}
}

// CacheVersion returns the version at which this node's cache last caught up, or "" if Redis is unavailable.
// Call it before reading the cache.
func (r *Redis) CacheVersion() string {
	if !r.Up() {
		return ""
	}
	return *r.cacheVersion.Load()
}

func (r *Redis) version(ctx context.Context) string {
	if !r.Up() {
		return ""
	}
	answer, _ := r.Run(ctx, getVersion, []string{r.Key(VersionKey)})
	version, _ := answer.ToString()
	return version
}

// IsBehind reports whether anything has changed since a version that CacheVersion returned.
func (r *Redis) IsBehind(ctx context.Context, seen string) bool {
	if seen == "" {
		return false
	}
	version := r.version(ctx)
	return version != "" && version != seen
}

// CatchUp calls read, which must apply the database's changes to the cache.
// It skips the call if the cache is already at the current version.
func (r *Redis) CatchUp(ctx context.Context, read func(context.Context) error) error {
	if r == nil {
		return nil
	}
	r.catchingUp.Lock()
	defer r.catchingUp.Unlock()
	version := r.version(ctx)
	if version == *r.cacheVersion.Load() {
		return nil
	}
	err := read(ctx)
	if err == nil && version != "" {
		r.cacheVersion.Store(&version)
	}
	return err
}
