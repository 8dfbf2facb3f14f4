package database

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

var (
	errSilent   = errors.New("PostgreSQL does not answer")
	errStandby  = errors.New("the database's address leads to a standby")
	errReadOnly = errors.New("the database is read-only")
)

// watchdog notices that PostgreSQL has gone silent or has become a standby. It then closes all connections,
// and refuses new ones until a primary answers. Requests thus fail at once, and not each at its own deadline.
type watchdog struct {
	config *pgx.ConnConfig
	log    *slog.Logger
	// allowStandby is for commands, which may only want to read.
	allowStandby bool
	// connection is the watchdog's own, so that a busy pool is not taken for a silent server. It may be nil.
	connection *pgx.Conn
	stop       func()

	// generation grows when the pooled connections may lead to the wrong server. Older ones are not used again.
	generation atomic.Int64
	renewedAt  atomic.Int64 // in Unix seconds
	readOnly   atomic.Bool

	mu sync.Mutex
	// cause is nil unless there is an outage.
	cause   error
	sockets map[*socket]struct{}
}

// start runs the watchdog until stop is called.
func (w *watchdog) start(ctx context.Context) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(ctx))
	var running sync.WaitGroup
	running.Go(func() {
		defer w.disconnect(ctx)
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(probeEvery):
				w.check(ctx)
			}
		}
	})
	w.stop = func() {
		cancel()
		running.Wait()
	}
}

func (w *watchdog) check(ctx context.Context) {
	err := w.probe(ctx)
	if isTimeout(err) {
		// After a failover the old connections may be silent while new connections work.
		// This process may also just have woken from a freeze.
		w.renewConnections()
		err = w.probe(ctx)
	}
	switch {
	case ctx.Err() != nil:
	case isTimeout(err):
		w.setOutage(ctx, errSilent)
	case errors.Is(err, errStandby):
		w.setOutage(ctx, errStandby)
	case err == nil:
		w.setOutage(ctx, nil)
	}
	// Any other error comes at once, so the pools find it out quickly by themselves.
}

func isTimeout(err error) bool {
	failure, ok := errors.AsType[net.Error](err)
	return pgconn.Timeout(err) || errors.Is(err, context.DeadlineExceeded) || (ok && failure.Timeout())
}

func (w *watchdog) probe(ctx context.Context) (err error) {
	if w.connection == nil || w.connection.IsClosed() {
		// The URL may list several hosts, and pgx gives each of them the whole connect timeout.
		if w.connection, err = pgx.ConnectConfig(forNewSession(ctx), w.config); err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, probeLimit)
	defer cancel()
	var standby, readOnly bool
	const query = "SELECT pg_is_in_recovery(), current_setting('transaction_read_only') = 'on'"
	err = w.connection.QueryRow(ctx, query, unprepared).Scan(&standby, &readOnly)
	if err == nil && standby && !w.allowStandby {
		err = errStandby
	}
	if err == nil {
		err = w.endStalledTransactions(ctx)
	}
	if err != nil || readOnly {
		w.disconnect(ctx) // Only a new connection finds out where the address leads now.
	}
	if err == nil && w.readOnly.Swap(readOnly) != readOnly {
		w.generation.Add(1)
	}
	return err
}

func (w *watchdog) disconnect(ctx context.Context) {
	if w.connection != nil {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), probeEvery)
		defer cancel()
		_ = w.connection.Close(ctx) // The socket is closed in any case.
		w.connection = nil
	}
}

// endStalledTransactions covers a case that PostgreSQL's own timeout misses: a node that went silent
// in the middle of sending statements or of reading rows. Only Keyward's own sessions are ended.
func (w *watchdog) endStalledTransactions(ctx context.Context) error {
	const statement = `SELECT COUNT(pg_terminate_backend(pid)) FROM pg_stat_activity
		WHERE state = 'active' AND wait_event IN ('ClientRead', 'ClientWrite')
		AND state_change < now() - make_interval(secs => $1)
		AND datname = current_database() AND usename = current_user
		AND application_name = current_setting('application_name')
		AND pid IN (SELECT unnest(pg_blocking_pids(pid)) FROM pg_stat_activity WHERE wait_event_type = 'Lock')`
	var ended int
	err := w.connection.QueryRow(ctx, statement, unprepared, silenceLimit.Seconds()).Scan(&ended)
	if ended > 0 {
		w.log.WarnContext(ctx, "ended transactions of a silent node, which held locks", "transactions", ended)
	}
	if sqlState(err) != "" {
		return nil // The server may forbid this statement, and has answered all the same.
	}
	return err
}

// renewConnections retires the pooled connections, at most once a second.
func (w *watchdog) renewConnections() {
	if now := time.Now().Unix(); w.renewedAt.Swap(now) != now {
		w.generation.Add(1)
	}
}

// noteFailure learns from a failed write. pgx would keep a connection to a read-only server for good.
func (w *watchdog) noteFailure(err error) {
	if w != nil && sqlState(err) == readOnlyTransaction {
		w.renewConnections()
	}
}

// outage returns why no work may start now, or nil.
func (w *watchdog) outage() error {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.cause
}

func (w *watchdog) setOutage(ctx context.Context, cause error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	switch {
	case cause != nil && w.cause == nil:
		w.log.ErrorContext(ctx, "the database is away: whatever needs it gets 503 until it is back", "error", cause)
		w.generation.Add(1)
		for open := range w.sockets {
			_ = open.Conn.Close() // This makes the work that is waiting on the socket fail.
		}
	case cause == nil && w.cause != nil:
		w.log.InfoContext(ctx, "the database answers again")
	}
	w.cause = cause
}

// socket is the network connection of a pooled connection.
type socket struct {
	net.Conn
	watchdog *watchdog
}

// track returns a dialer whose sockets the watchdog can close.
func (w *watchdog) track(dial pgconn.DialFunc) pgconn.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		conn, err := dial(ctx, network, address)
		if err != nil {
			return nil, err
		}
		w.mu.Lock()
		defer w.mu.Unlock()
		if w.cause != nil {
			return nil, errors.Join(w.cause, conn.Close())
		}
		opened := &socket{Conn: conn, watchdog: w}
		w.sockets[opened] = struct{}{}
		return opened, nil
	}
}

func (s *socket) Close() error {
	s.watchdog.mu.Lock()
	delete(s.watchdog.sockets, s)
	s.watchdog.mu.Unlock()
	return s.Conn.Close()
}
