// Package database opens SQLite or PostgreSQL, migrates it, and gives the other
// packages transactions that behave the same on both.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"sync"

	"github.com/pressly/goose/v3"
	"gorm.io/gorm"
	"gorm.io/gorm/logger"
)

// DB is an open, migrated database.
type DB struct {
	// AfterInvalidation, if set, runs after a transaction that changed a cached row,
	// before the transaction's caller can send a response.
	AfterInvalidation func(context.Context)

	// Readers have their own pool, so that writes waiting for a lock never delay reading a revocation.
	// SQLite has a single writer, so its writes queue in the pool instead of failing on the file's lock.
	reader, writer *gorm.DB
	slots          writerSlots
	turns          accountTurns
	sharedWrites   *Queue[*sharedWrite]
	// prepared maps each query that ReadRow has run to its *sql.Stmt.
	prepared    sync.Map
	pools       []*sql.DB
	dialect     goose.Dialect
	description string
	changes     changeFeed
}

// Open connects to the PostgreSQL database at url or, with no url, to the
// SQLite file in dataDir, and brings its schema up to date.
func Open(ctx context.Context, url, dataDir string) (*DB, error) {
	db := &DB{}
	var err error
	if url == "" {
		err = db.openSQLite(ctx, dataDir)
	} else {
		err = db.openPostgres(ctx, url)
	}
	if err == nil {
		db.slots = newWriterSlots(db.writerPool().Stats().MaxOpenConnections)
		db.sharedWrites = NewQueue(db, db.runSharedWrites)
		err = watchCachedTables(db.writer)
	}
	if err == nil {
		err = db.migrate(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// addPool sets the size of a connection pool, and remembers the pool for Close.
func (db *DB) addPool(pool *sql.DB, connections int) {
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	db.pools = append(db.pools, pool)
}

func (db *DB) writerPool() *sql.DB { return db.pools[0] }

func openGORM(dialector gorm.Dialector) (*gorm.DB, error) {
	return gorm.Open(dialector, &gorm.Config{
		// GORM's logger prints queries with their values. Errors reach our log through the caller.
		Logger:                 logger.Discard,
		SkipDefaultTransaction: true,
		DisableAutomaticPing:   true,
		TranslateError:         true,
	})
}

// Close closes every connection.
func (db *DB) Close() error {
	var problems []error
	for _, pool := range db.pools {
		problems = append(problems, pool.Close())
	}
	return errors.Join(problems...)
}

// Describe names the database for a log or a message. The text contains no password.
func (db *DB) Describe() string { return db.description }

// Ping reports whether the database answers a query.
func (db *DB) Ping(ctx context.Context) error {
	var rows int64
	if err := db.Read(ctx).Table("facts").Count(&rows).Error; err != nil {
		return fmt.Errorf("ping the database: %w", err)
	}
	return nil
}

// Read returns a handle for queries that change nothing.
func (db *DB) Read(ctx context.Context) *gorm.DB {
	if tx := txIn(ctx); tx != nil {
		return tx.DB
	}
	return db.reader.WithContext(ctx)
}

// ReadRow reads one row with a prepared statement, for the few queries that must be as fast as possible.
// The query's parameters are written $1, $2 and so on. ReadRow never joins a transaction.
func (db *DB) ReadRow(ctx context.Context, query string, values []any, into ...any) error {
	statement, known := db.prepared.Load(query)
	if !known {
		fresh, err := db.reader.ConnPool.PrepareContext(ctx, query)
		if err != nil {
			return err
		}
		statement, known = db.prepared.LoadOrStore(query, fresh)
		if known {
			defer fresh.Close() //nolint:errcheck // Another call prepared the query first, so this statement is unused.
		}
	}
	return statement.(*sql.Stmt).QueryRowContext(ctx, values...).Scan(into...)
}

func (db *DB) isPostgres() bool { return db.dialect == goose.DialectPostgres }
