package database

import (
	"context"
	"database/sql/driver"
	"errors"
)

// SQLite spends more time on parsing a short statement than on running it, and its driver keeps no statements.
// The types in this file keep each connection's parsed statements for their next use.

const (
	maxKeptStatements = 256
	// A longer statement usually has a list of values in its text, so it will not be used again.
	maxKeptStatementLength = 4 << 10
)

// sqliteConnector implements driver.Connector.
type sqliteConnector struct {
	sqlite   driver.Driver
	location string
}

func (c sqliteConnector) Driver() driver.Driver { return c.sqlite }

func (c sqliteConnector) Connect(context.Context) (driver.Conn, error) {
	opened, err := c.sqlite.Open(c.location)
	if err != nil {
		return nil, err
	}
	return &keepingConn{sqliteConn: opened.(sqliteConn), idle: map[string]*keptStatement{}}, nil
}

// sqliteConn leaves out the driver's ExecContext and QueryContext.
// Without them, database/sql prepares each statement, runs it, and closes it.
type sqliteConn interface {
	driver.Conn
	driver.ConnBeginTx
	driver.ConnPrepareContext
	driver.SessionResetter
	driver.Validator
}

// keepingConn needs no lock, because database/sql never uses a connection from two goroutines at once.
type keepingConn struct {
	sqliteConn
	// idle holds the statements that are not in use, by their text.
	idle map[string]*keptStatement
}

func (c *keepingConn) PrepareContext(ctx context.Context, text string) (driver.Stmt, error) {
	if kept := c.idle[text]; kept != nil {
		delete(c.idle, text)
		return kept, nil
	}
	prepared, err := c.sqliteConn.PrepareContext(ctx, text)
	if err != nil || len(text) > maxKeptStatementLength {
		return prepared, err
	}
	return &keptStatement{sqliteStatement: prepared.(sqliteStatement), conn: c, text: text}, nil
}

func (c *keepingConn) Close() error { return errors.Join(c.closeIdle(), c.sqliteConn.Close()) }

func (c *keepingConn) closeIdle() (err error) {
	for _, kept := range c.idle {
		err = errors.Join(err, kept.sqliteStatement.Close())
	}
	clear(c.idle)
	return err
}

type sqliteStatement interface {
	driver.Stmt
	driver.StmtExecContext
	driver.StmtQueryContext
}

type keptStatement struct {
	sqliteStatement
	conn *keepingConn
	text string
}

// Close gives the statement back to its connection.
// A full connection starts again with none, and the statements that are in frequent use soon return.
func (s *keptStatement) Close() (err error) {
	if s.conn.idle[s.text] != nil {
		return s.sqliteStatement.Close()
	}
	if len(s.conn.idle) == maxKeptStatements {
		err = s.conn.closeIdle()
	}
	s.conn.idle[s.text] = s
	return err
}
