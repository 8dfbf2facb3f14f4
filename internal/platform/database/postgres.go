package database

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"gorm.io/driver/postgres"
	"gorm.io/gorm"
)

const (
	postgresWriters, postgresReaders = 12, 8
	postgresConnectTimeout           = 5 * time.Second
)

func (db *DB) openPostgres(ctx context.Context, url string) error {
	db.dialect = goose.DialectPostgres
	config, err := pgx.ParseConfig(url)
	// The parser's error quotes the URL, password and all, so it is not passed on.
	// A password with a bare / or @ in it parses, but lands in the host or database name.
	if err != nil || strings.Contains(config.Host+config.Database, "@") {
		return errors.New("the database URL is not valid\nIt should look like postgres://user:password@host:5432/keyward, with any special character in the password percent-encoded")
	}
	db.description = fmt.Sprintf("PostgreSQL at %s:%d/%s", config.Host, config.Port, config.Database)
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = postgresConnectTimeout
	}
	// Writes take a lock and then read what its last holder committed, which a
	// stricter default on the server would hide from them.
	config.RuntimeParams["default_transaction_isolation"] = "read committed"

	if db.writer, err = db.openPostgresPool(config, postgresWriters); err != nil {
		return err
	}
	if err := db.pools[0].PingContext(ctx); err != nil {
		return fmt.Errorf("cannot connect to PostgreSQL: %w\nCheck that the server is running, that the database exists, and that --database-url names both", err)
	}
	db.reader, err = db.openPostgresPool(config, postgresReaders)
	return err
}

func (db *DB) openPostgresPool(config *pgx.ConnConfig, connections int) (*gorm.DB, error) {
	pool := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(scanTimesInUTC))
	db.keep(pool, connections)
	return openGORM(postgres.New(postgres.Config{Conn: pool}))
}

func scanTimesInUTC(_ context.Context, conn *pgx.Conn) error {
	conn.TypeMap().RegisterType(&pgtype.Type{
		Name:  "timestamptz",
		OID:   pgtype.TimestamptzOID,
		Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC},
	})
	return nil
}
