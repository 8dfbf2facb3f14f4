// Package database opens SQLite or PostgreSQL, migrates it, and gives the other
// packages transactions that behave the same on both.
package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"log/slog"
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
	// watchdog is nil for SQLite.
	watchdog *watchdog
	// prepared maps each query that ReadRow has run on SQLite to its *sql.Stmt.
	prepared    sync.Map
	pools       []*sql.DB
	dialect     goose.Dialect
	description string
	changes     changeFeed
}

// Options says which database to open, and how.
type Options struct {
	// URL names a PostgreSQL database. If it is empty, the SQLite file in DataDir is used.
	URL, DataDir string
	// Connections is the most connections to PostgreSQL. It is 0 for the default, or else at least 8.
	Connections int
	// AllowStandby lets a command read from a standby.
	AllowStandby bool
	// Log may be nil.
	Log *slog.Logger
}

// Open is OpenWith with the default options.
func Open(ctx context.Context, url, dataDir string) (*DB, error) {
	return OpenWith(ctx, Options{URL: url, DataDir: dataDir})
}

// OpenWith connects to a database, and brings its schema up to date.
func OpenWith(ctx context.Context, options Options) (*DB, error) {
	db := &DB{}
	var err error
	if options.URL == "" {
		err = db.openSQLite(ctx, options.DataDir)
	} else {
		err = db.openPostgres(ctx, options)
	}
	if err == nil && db.isPostgres() {
		err = db.refuseUnfinishedCopy(ctx)
	}
	if err == nil {
		db.slots = newWriterSlots(db.writerPool().Stats().MaxOpenConnections)
		db.sharedWrites = NewQueue(db, db.runSharedWrites)
		err = watchCachedTables(db.writer)
	}
	if err == nil {
		err = db.migrate(Unhurried(ctx))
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
	if db.watchdog != nil {
		db.watchdog.stop()
	}
	var problems []error
	for _, pool := range db.pools {
		problems = append(problems, pool.Close())
	}
	return errors.Join(problems...)
}

// Describe names the database for a log or a message. The text contains no password.
func (db *DB) Describe() string { return db.description }

// Ping reports whether the database answers a query, and is not read-only.
func (db *DB) Ping(ctx context.Context) error {
	if db.watchdog != nil && db.watchdog.readOnly.Load() {
		return errReadOnly
	}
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
	ctx, cancel := withLimit(ctx, ReadLimit)
	defer cancel()
	if db.isPostgres() { // pgx prepares each query by itself, unless a pooler forbids that.
		return db.reader.ConnPool.QueryRowContext(ctx, query, values...).Scan(into...)
	}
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
