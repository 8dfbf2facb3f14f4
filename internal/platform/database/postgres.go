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
	postgresWriters        = 12
	postgresReaders        = 8
	postgresConnectTimeout = 5 * time.Second
)

var errInvalidURL = errors.New("the database URL is not valid\n" +
	"It should look like postgres://user:password@host:5432/keyward, " +
	"with any special character in the password percent-encoded")

func (db *DB) openPostgres(ctx context.Context, url string) error {
	db.dialect = goose.DialectPostgres
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return errInvalidURL // The parser's error quotes the URL with its password.
	}
	// A password with an unescaped / or @ is parsed without an error, but ends up in the host or the database name.
	if strings.Contains(config.Host+config.Database, "@") {
		return errInvalidURL
	}
	db.description = fmt.Sprintf("PostgreSQL at %s:%d/%s", config.Host, config.Port, config.Database)
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = postgresConnectTimeout
	}
	// A write takes a lock, and then reads what the lock's previous holder committed.
	// If the server's default isolation level were stricter, the write would not see those changes.
	config.RuntimeParams["default_transaction_isolation"] = "read committed"

	if db.writer, err = db.openPostgresPool(config, postgresWriters); err != nil {
		return err
	}
	if err := db.writerPool().PingContext(ctx); err != nil {
		return fmt.Errorf("cannot connect to PostgreSQL: %w\n"+
			"Check that the server is running, that the database exists, and that --database-url names both", err)
	}
	db.reader, err = db.openPostgresPool(config, postgresReaders)
	return err
}

func (db *DB) openPostgresPool(config *pgx.ConnConfig, connections int) (*gorm.DB, error) {
	pool := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(scanTimesInUTC))
	db.addPool(pool, connections)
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
