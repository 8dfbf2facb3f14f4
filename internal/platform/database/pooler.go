package database

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync/atomic"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

// unprepared runs a query without a named statement, so that it works through any pooler.
// The simple protocol would too, but pgx refuses that for a database whose encoding is not UTF8.
const unprepared = pgx.QueryExecModeExec

// pooler adapts the connections to a pooler such as PgBouncer, if there is one.
type pooler struct{ found atomic.Bool }

// detect finds out whether a pooler answers. A pooler makes up a process id for its client.
func (p *pooler) detect(ctx context.Context, connection *pgx.Conn) error {
	ctx, cancel := context.WithTimeout(ctx, ReadLimit)
	defer cancel()
	var process uint32
	err := connection.QueryRow(ctx, "SELECT pg_backend_pid()", unprepared).Scan(&process)
	p.found.Store(err == nil && process != connection.PgConn().PID())
	return err
}

// chooseQueryMode turns named statements off, unless the URL has chosen a mode.
// A pooler may send the next transaction to another session, which lacks this session's statements.
func (p *pooler) chooseQueryMode(config *pgx.ConnConfig, url string) {
	if p.found.Load() && !strings.Contains(url, "default_query_exec_mode") {
		config.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
}

var errNoCancelRequests = errors.New("no cancel request is sent through a pooler")

type newSessionKey struct{}

// forNewSession marks the context of a connection that is not a cancel request.
func forNewSession(ctx context.Context) context.Context {
	return context.WithValue(ctx, newSessionKey{}, true)
}

// withoutCancelRequests returns a dialer that refuses the connection on which pgx cancels an abandoned query.
// PgBouncer 1.18 crashes if that connection closes early, as it does when this process ends.
// The pooler closes the query's session anyway, because its client has left.
func (p *pooler) withoutCancelRequests(dial pgconn.DialFunc) pgconn.DialFunc {
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		if p.found.Load() && ctx.Value(newSessionKey{}) == nil {
			return nil, errNoCancelRequests
		}
		return dial(ctx, network, address)
	}
}
