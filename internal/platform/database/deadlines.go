package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// All database work has a deadline, and this file sets all of them.
// They are chosen so that a request is answered within 15 seconds, whatever is stuck.
const (
	// ReadLimit bounds one query outside a transaction, with its wait for a connection.
	ReadLimit = 10 * time.Second
	// WriteLimit bounds one transaction, with its waits for the account's turn and for a connection.
	WriteLimit = MaxQueueWait + MinBatchTime

	// MaxQueueWait is how long an item of a Queue may wait for its transaction to begin.
	MaxQueueWait = 10 * time.Second
	// MinBatchTime is the time that a batch gets even if its oldest item has used up MaxQueueWait.
	MinBatchTime = 2 * time.Second

	// PostgreSQL itself enforces the next two, so they also hold for a node that is frozen or cut off.

	// silenceLimit is how long a transaction may send nothing. PostgreSQL then ends it, which frees its locks.
	silenceLimit = 5 * time.Second
	// lockLimit bounds the wait for a lock. Without it, a frozen node's waiting transactions would get
	// a lock one after another, and each would keep it for silenceLimit.
	lockLimit = 8 * time.Second

	// tableLockLimit bounds one wait for a whole table, during which all other writes to it queue up.
	// It is below PostgreSQL's default deadlock_timeout, so that in a deadlock the other transaction survives.
	tableLockLimit = 400 * time.Millisecond

	// unhurriedSilenceLimit replaces silenceLimit for work that computes a lot between its statements.
	unhurriedSilenceLimit = 30 * time.Second

	// The watchdog asks PostgreSQL a question at this interval. If it gets no answer within probeLimit,
	// and then none on a new connection within connectLimit, all work fails until PostgreSQL answers again.
	probeEvery   = time.Second
	probeLimit   = 3 * time.Second
	connectLimit = 5 * time.Second
)

type unhurriedKey struct{}

// Unhurried returns a context for work that may take minutes, such as a migration or an import.
// Such work has no deadline of its own, but it still fails if PostgreSQL stops answering.
func Unhurried(ctx context.Context) context.Context {
	return context.WithValue(ctx, unhurriedKey{}, true)
}

func isUnhurried(ctx context.Context) bool { return ctx.Value(unhurriedKey{}) != nil }

// withLimit adds a deadline, unless the context has an earlier one or is unhurried.
func withLimit(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if deadline, has := ctx.Deadline(); (has && time.Until(deadline) <= limit) || isUnhurried(ctx) {
		return ctx, func() {}
	}
	return context.WithTimeout(ctx, limit)
}

// explainLate adds the cause to the error of a transaction that database/sql rolled back at its deadline.
func explainLate(ctx context.Context, err error) error {
	if errors.Is(err, sql.ErrTxDone) && ctx.Err() != nil {
		return errors.Join(err, ctx.Err())
	}
	return err
}

// A transaction's settings travel with its BEGIN. A session's settings would not pass through PgBouncer.
//
// A write takes a lock, and then reads what the lock's previous holder committed.
// If the server's default isolation level were stricter, the write would not see those changes.
const beginIsolated = "BEGIN ISOLATION LEVEL READ COMMITTED"

var (
	setSilenceLimit = setLocal("idle_in_transaction_session_timeout", silenceLimit)
	setLockLimit    = setLocal("lock_timeout", lockLimit)

	beginLimited   = beginIsolated + "; " + setSilenceLimit + "; " + setLockLimit
	beginUnhurried = beginIsolated + "; " + setLocal("idle_in_transaction_session_timeout", unhurriedSilenceLimit)
)

func setLocal(name string, limit time.Duration) string {
	return fmt.Sprintf("SET LOCAL %s = %d", name, limit.Milliseconds())
}

// limitedReader gives each query of a pool a deadline.
// The rows are read after the call returns, so the context is left to end with its parent or at its deadline.
type limitedReader struct{ *sql.DB }

func (r limitedReader) QueryContext(ctx context.Context, query string, values ...any) (*sql.Rows, error) {
	ctx, _ = withLimit(ctx, ReadLimit)
	return r.DB.QueryContext(ctx, query, values...)
}

func (r limitedReader) QueryRowContext(ctx context.Context, query string, values ...any) *sql.Row {
	ctx, _ = withLimit(ctx, ReadLimit)
	return r.DB.QueryRowContext(ctx, query, values...)
}
