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
	// AfterInvalidation, if set, runs when a transaction that changed a cached row has ended, before its caller can answer.
	AfterInvalidation func(context.Context)

	// Two pools, so that writes which wait for a lock never keep a revocation from being read.
	// SQLite has a single writer, so its writes queue here instead of failing on the file's lock.
	reader, writer *gorm.DB
	prepared       sync.Map // from a query of ReadRow's to its *sql.Stmt
	pools          []*sql.DB
	dialect        goose.Dialect
	description    string
	changes        changeFeed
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

func (db *DB) keep(pool *sql.DB, connections int) {
	pool.SetMaxOpenConns(connections)
	pool.SetMaxIdleConns(connections)
	db.pools = append(db.pools, pool)
}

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

// Describe says which database this is, in words that hold no password.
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

// ReadRow is for the few look-ups that must cost least. Its query, which has $1 for a parameter, is parsed only once, and joins no transaction.
func (db *DB) ReadRow(ctx context.Context, query string, values []any, into ...any) error {
	statement, known := db.prepared.Load(query)
	if !known {
		fresh, err := db.reader.ConnPool.PrepareContext(ctx, query)
		if err != nil {
			return err
		}
		if statement, known = db.prepared.LoadOrStore(query, fresh); known {
			defer fresh.Close() //nolint:errcheck // it was never used
		}
	}
	return statement.(*sql.Stmt).QueryRowContext(ctx, values...).Scan(into...)
}

func (db *DB) isPostgres() bool { return db.dialect == goose.DialectPostgres }
