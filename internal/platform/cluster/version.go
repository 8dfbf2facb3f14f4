package cluster

import (
	"context"
	"crypto/rand"

	"github.com/redis/rueidis"
)

// A node that changes a cached row sets a new version in Redis before it answers. Every request compares
// that with the version at which its own node last caught up, so none that starts later is judged by the old row.

// VersionKey names it. While it is not set, it reads as noVersion.
const (
	VersionKey = "version"
	noVersion  = "-"
)

var (
	setVersion = rueidis.NewLuaScript(`return redis.call('SET', KEYS[1], ARGV[1])`)
	getVersion = rueidis.NewLuaScript(`return redis.call('GET', KEYS[1]) or '-'`)
)

// Invalidate says that a change has committed. Without Redis, other nodes learn of it from the database.
func (r *Redis) Invalidate(ctx context.Context) {
	if r.Up() {
		_, _ = r.Run(ctx, setVersion, []string{r.Key(VersionKey)}, rand.Text())
	}
}

// CacheVersion returns the version that this node's cache is up to, or "" if there is none to compare. Take it before reading the cache.
func (r *Redis) CacheVersion() string {
	if !r.Up() {
		return ""
	}
	return *r.seen.Load()
}

func (r *Redis) version(ctx context.Context) string {
	if !r.Up() {
		return ""
	}
	answer, _ := r.Run(ctx, getVersion, []string{r.Key(VersionKey)})
	version, _ := answer.ToString()
	return version
}

// IsBehind reports whether anything has changed since a version that Seen gave.
func (r *Redis) IsBehind(ctx context.Context, seen string) bool {
	if seen == "" {
		return false
	}
	version := r.version(ctx)
	return version != "" && version != seen
}

// CatchUp has the cache read the database's changes, unless it has since the version was last set.
func (r *Redis) CatchUp(ctx context.Context, read func(context.Context) error) error {
	if r == nil {
		return nil
	}
	r.catchingUp.Lock()
	defer r.catchingUp.Unlock()
	version := r.version(ctx)
	if version == *r.seen.Load() {
		return nil
	}
	err := read(ctx)
	if err == nil && version != "" {
		r.seen.Store(&version)
	}
	return err
}
