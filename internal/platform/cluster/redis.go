// Package cluster lets several servers act as one. The database is the source of truth. Redis makes
// rate limits exact across the servers, and tells each server at once when its cache is out of date.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/rueidis"
)

const (
	// ProbeEvery is how often Probe should run.
	ProbeEvery = 500 * time.Millisecond
	timeout    = time.Second
)

// ErrUnavailable means that the caller must continue without Redis.
var ErrUnavailable = errors.New("no Redis answers")

// Redis is the connection to the Redis server that all nodes share. A nil Redis is always unavailable.
type Redis struct {
	client rueidis.Client
	log    *slog.Logger
	// prefix separates the keys of different installations.
	prefix string
	// processID is a random name for this process.
	processID string

	down atomic.Bool
	// recoveries counts the times that Redis has become available again.
	recoveries atomic.Int64
	// wroteMarker is whether Probe has written this process's marker. If the marker is gone, Redis was emptied.
	wroteMarker bool

	catchingUp sync.Mutex
	// cacheVersion is the version at which this node's cache last caught up.
	cacheVersion atomic.Pointer[string]
}

// Connect returns nil for an empty URL. An unreachable Redis is not an error, so that a server can
// start without Redis. A Redis that refuses the connection's settings, such as its password, is an error.
func Connect(url, prefix string, log *slog.Logger) (*Redis, error) {
	if url == "" {
		return nil, nil
	}
	options, err := rueidis.ParseURL(url)
	if err != nil {
		// The parser's error quotes the URL with its password, so it is not passed on.
		return nil, errors.New("the Redis URL is not valid\n" +
			"It should look like redis://:password@host:6379/0, " +
			"with any special character in the password percent-encoded")
	}
	options.ForceSingleClient = true
	options.DisableCache = true
	options.DisableRetry = true
	options.AlwaysPipelining = true
	options.PipelineMultiplex = -1 // All commands share one connection.
	options.Dialer.Timeout = timeout
	options.ConnWriteTimeout = 2 * timeout
	options.ReadBufferEachConn = 64 << 10
	options.WriteBufferEachConn = 64 << 10

	client, err := rueidis.NewClient(options)
	if _, refused := errors.AsType[*rueidis.RedisError](err); refused || client == nil {
		return nil, fmt.Errorf("cannot use Redis: %w\n"+
			"Check the user, the password and the database's number in --redis-url", err)
	}
	r := &Redis{
		client:    client,
		log:       log,
		prefix:    "keyward:" + prefix + ":",
		processID: rand.Text(),
	}
	r.cacheVersion.Store(new(noVersion))
	if err != nil {
		r.markDown(context.Background(), err)
	}
	return r, nil
}

// Close closes the connection.
func (r *Redis) Close() {
	if r != nil {
		r.client.Close()
	}
}

// Up reports whether Redis is configured and available.
func (r *Redis) Up() bool { return r != nil && !r.down.Load() }

// Outage returns how many times Redis has become available again.
func (r *Redis) Outage() int64 { return r.recoveries.Load() }

// Key returns the Redis key for a name, with this installation's prefix.
func (r *Redis) Key(name string) string { return r.prefix + name }

// Run runs a script. After one failure, Run returns ErrUnavailable at once until Probe reaches Redis again.
func (r *Redis) Run(
	ctx context.Context, script *rueidis.Lua, keys []string, arguments ...string,
) (rueidis.RedisMessage, error) {
	if !r.Up() {
		return rueidis.RedisMessage{}, ErrUnavailable
	}
	// The caller's cancellation is ignored, so that a client's disconnect is not mistaken for a Redis failure.
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	answer, err := script.Exec(limited, r.client, keys, arguments).ToMessage()
	if err != nil {
		r.markDown(ctx, err)
		return answer, ErrUnavailable
	}
	return answer, nil
}

func (r *Redis) markDown(ctx context.Context, cause error) {
	if !r.down.Swap(true) {
		r.log.WarnContext(ctx, "Redis is away: this node counts limits by itself until Redis is back, "+
			"and learns of changes within a second", "error", cause)
	}
}

// Probe detects that Redis has become unavailable, has recovered, or was emptied.
// Probe writes a marker, so a Redis that is full or read-only counts as unavailable.
func (r *Redis) Probe(ctx context.Context) error {
	if r == nil {
		return nil
	}
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	setMarker := r.client.B().Set().Key(r.Key("node:" + r.processID)).Value("1").Get().Ex(24 * time.Hour).Build()
	err := r.client.Do(limited, setMarker).Error()
	markerWasMissing := rueidis.IsRedisNil(err)
	if err != nil && !markerWasMissing {
		r.markDown(ctx, err)
		return nil
	}
	if markerWasMissing && r.wroteMarker {
		r.log.WarnContext(ctx, "Redis was emptied: day and month counts come back from the database, "+
			"and each node's own counters hold the minute that was lost")
	}
	r.wroteMarker = true
	if r.down.Load() {
		r.recoveries.Add(1)
		r.down.Store(false)
		r.log.InfoContext(ctx, "Redis is back, and limits are shared again")
	}
	return nil
}
