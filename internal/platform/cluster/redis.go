// Package cluster lets several servers act as one. The database is the truth;
// Redis makes limits exact across them, and tells each at once that its cache is behind.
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

// ErrUnavailable means that the caller must do without Redis.
var ErrUnavailable = errors.New("no Redis answers")

// Redis is the one that a server shares with its peers. A nil Redis is always away.
type Redis struct {
	client rueidis.Client
	log    *slog.Logger
	// prefix keeps installations apart, and run tells this process from others.
	prefix, run string

	away   atomic.Bool
	outage atomic.Int64
	marked bool

	catchingUp sync.Mutex
	seen       atomic.Pointer[string]
}

// Connect returns nil for an empty URL. A Redis that is away does not keep a server from starting, but one that refuses it does.
func Connect(url, prefix string, log *slog.Logger) (*Redis, error) {
	if url == "" {
		return nil, nil
	}
	options, err := rueidis.ParseURL(url)
	if err != nil { // which quotes the URL, password and all
		return nil, errors.New("the Redis URL is not valid\nIt should look like redis://:password@host:6379/0, with any special character in the password percent-encoded")
	}
	options.ForceSingleClient, options.DisableCache, options.DisableRetry, options.AlwaysPipelining = true, true, true, true
	options.PipelineMultiplex, options.Dialer.Timeout, options.ConnWriteTimeout = -1, timeout, 2*timeout
	options.ReadBufferEachConn, options.WriteBufferEachConn = 64<<10, 64<<10
	client, err := rueidis.NewClient(options)
	if _, refused := errors.AsType[*rueidis.RedisError](err); refused || client == nil {
		return nil, fmt.Errorf("cannot use Redis: %w\nCheck the user, the password and the database's number in --redis-url", err)
	}
	r := &Redis{client: client, log: log, prefix: "keyward:" + prefix + ":", run: rand.Text()}
	r.seen.Store(new(noVersion))
	if err != nil {
		r.lose(context.Background(), err)
	}
	return r, nil
}

// Close closes the connection.
func (r *Redis) Close() {
	if r != nil {
		r.client.Close()
	}
}

// Up reports whether there is a Redis to ask.
func (r *Redis) Up() bool { return r != nil && !r.away.Load() }

// Outage counts the times that Redis has come back.
func (r *Redis) Outage() int64 { return r.outage.Load() }

// Key returns this installation's key of that name.
func (r *Redis) Key(name string) string { return r.prefix + name }

// Run runs a script. After one failure no request waits for Redis again, until Probe finds it back.
func (r *Redis) Run(ctx context.Context, script *rueidis.Lua, keys []string, arguments ...string) (rueidis.RedisMessage, error) {
	if !r.Up() {
		return rueidis.RedisMessage{}, ErrUnavailable
	}
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout) // a client that hangs up says nothing about Redis
	defer cancel()
	answer, err := script.Exec(limited, r.client, keys, arguments).ToMessage()
	if err != nil {
		r.lose(ctx, err)
		return answer, ErrUnavailable
	}
	return answer, nil
}

func (r *Redis) lose(ctx context.Context, cause error) {
	if !r.away.Swap(true) {
		r.log.WarnContext(ctx, "Redis is away: this node counts limits by itself until it is back, and learns of changes within a second", "error", cause)
	}
}

// Probe notices that Redis has gone, is back or was emptied. It writes, so a Redis that is full or read-only counts as away.
func (r *Redis) Probe(ctx context.Context) error {
	if r == nil {
		return nil
	}
	limited, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	err := r.client.Do(limited, r.client.B().Set().Key(r.Key("node:"+r.run)).Value("1").Get().Ex(24*time.Hour).Build()).Error()
	if err != nil && !rueidis.IsRedisNil(err) {
		r.lose(ctx, err)
		return nil
	}
	if err != nil && r.marked {
		r.log.WarnContext(ctx, "Redis was emptied: day and month counts come back from the database, and each node's own counters hold the minute that was lost")
	}
	r.marked = true
	if r.away.Load() {
		r.outage.Add(1)
		r.away.Store(false)
		r.log.InfoContext(ctx, "Redis is back, and limits are shared again")
	}
	return nil
}
