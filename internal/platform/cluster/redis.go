// Package cluster lets several servers act as one. The database is the source of truth. Redis makes
// rate limits exact across the servers, and tells each server at once when its cache is out of date.
package cluster

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/redis/rueidis"
)

const timeout = time.Second

// ErrUnavailable means that the caller must continue without Redis.
var ErrUnavailable = errors.New("no Redis answers")

// Redis is the connection to the Redis server that all nodes share. A nil Redis is always unavailable.
type Redis struct {
	options rueidis.ClientOption
	// client is nil until Redis has answered once.
	client atomic.Pointer[rueidis.Client]
	log    *slog.Logger
	// prefix separates the keys of different installations.
	prefix string
	// processID is a random name for this process.
	processID string

	down atomic.Bool
	// recoveries counts the times that Redis has become available again.
	recoveries atomic.Int64
	// emptiedAt is when Probe last found Redis empty, or nil.
	emptiedAt atomic.Pointer[time.Time]
	probed    probeState

	catchingUp sync.Mutex
	// cacheVersion is the version at which this node's cache last caught up.
	cacheVersion atomic.Pointer[string]
}

// Connect returns nil for an empty URL. An unreachable Redis is not an error, so that a server can
// start without Redis. A Redis that can never work as it is set up, such as with a wrong password, is an error.
func Connect(url, prefix string, log *slog.Logger) (*Redis, error) {
	if url == "" {
		return nil, nil
	}
	options, err := clientOptions(url)
	if err != nil {
		return nil, err
	}
	r := &Redis{
		options:   options,
		log:       log,
		prefix:    "keyward:" + prefix + ":",
		processID: rand.Text(),
	}
	r.cacheVersion.Store(new(noVersion))
	err = r.reconnect(context.Background())
	if mistake := asMistake(err); mistake != nil {
		return nil, mistake
	}
	if err != nil {
		r.markDown(context.Background(), err)
	}
	return r, nil
}

// Close closes the connection.
func (r *Redis) Close() {
	if r == nil {
		return
	}
	if client := r.client.Load(); client != nil {
		(*client).Close()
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
	answer, err := script.Exec(limited, *r.client.Load(), keys, arguments).ToMessage()
	if err != nil {
		r.markDown(ctx, err)
		return answer, ErrUnavailable
	}
	return answer, nil
}
