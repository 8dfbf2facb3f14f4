package database

import (
	"context"
	"database/sql/driver"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
)

// postgresConnector makes the connections of one pool.
type postgresConnector struct {
	driver.Connector
	watchdog *watchdog
	// onlyReads is whether every query of the pool is safe to repeat.
	onlyReads bool
}

func (c postgresConnector) Connect(ctx context.Context) (driver.Conn, error) {
	if err := c.watchdog.outage(); err != nil {
		return nil, err
	}
	generation := c.watchdog.generation.Load()
	inner, err := c.Connector.Connect(forNewSession(ctx))
	if err != nil {
		return nil, err
	}
	return &postgresConnection{Conn: inner.(*stdlib.Conn), connector: c, generation: generation}, nil
}

// postgresConnection is a pooled connection.
//
// Nobody notices that an idle connection was closed until it is used. Where it is safe, that failure
// becomes driver.ErrBadConn, which makes database/sql try again, in the end on a new connection.
type postgresConnection struct {
	*stdlib.Conn
	connector  postgresConnector
	generation int64
}

// ResetSession runs before the connection is used again.
func (c *postgresConnection) ResetSession(ctx context.Context) error {
	if c.generation != c.connector.watchdog.generation.Load() {
		return driver.ErrBadConn
	}
	return c.Conn.ResetSession(ctx)
}

func (c *postgresConnection) QueryContext(
	ctx context.Context, query string, values []driver.NamedValue,
) (driver.Rows, error) {
	rows, err := c.Conn.QueryContext(ctx, query, values)
	if c.connector.onlyReads && wasClosed(err) {
		return nil, driver.ErrBadConn
	}
	return rows, err
}

// statementBatch is an argument that ExecContext sends in place of its query, in one round trip.
// A transaction of database/sql has no other way to reach its connection.
type statementBatch []statement

func (c *postgresConnection) ExecContext(
	ctx context.Context, query string, values []driver.NamedValue,
) (driver.Result, error) {
	if len(values) == 1 {
		if statements, isBatch := values[0].Value.(statementBatch); isBatch {
			return driver.ResultNoRows, sendBatch(ctx, c.Conn.Conn(), statements)
		}
	}
	return c.Conn.ExecContext(ctx, query, values)
}

// BeginTx sends the transaction's limits with its BEGIN, in one round trip.
func (c *postgresConnection) BeginTx(ctx context.Context, _ driver.TxOptions) (driver.Tx, error) {
	begin := beginLimited
	if isUnhurried(ctx) {
		begin = beginUnhurried
	}
	tx, err := c.Conn.Conn().BeginTx(ctx, pgx.TxOptions{BeginQuery: begin})
	if wasClosed(err) {
		return nil, driver.ErrBadConn
	}
	return postgresTx{ctx, tx}, err
}

type postgresTx struct {
	ctx context.Context //nolint:containedctx // The methods of driver.Tx take no context.
	tx  pgx.Tx
}

func (t postgresTx) Commit() error   { return t.tx.Commit(t.ctx) }
func (t postgresTx) Rollback() error { return t.tx.Rollback(t.ctx) }
