package database

import (
	"cmp"
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgtype"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
	"gorm.io/driver/postgres"
)

const defaultConnections = 20

func (db *DB) openPostgres(ctx context.Context, options Options) error {
	db.dialect = goose.DialectPostgres
	config, err := parseURL(options.URL)
	if err != nil {
		return err
	}
	db.description = fmt.Sprintf("PostgreSQL at %s:%d/%s", config.Host, config.Port, config.Database)
	var pooler pooler
	config.DialFunc = pooler.withoutCancelRequests(config.DialFunc)
	watchdog := &watchdog{
		config:       config.Copy(),
		log:          cmp.Or(options.Log, slog.New(slog.DiscardHandler)),
		allowStandby: options.AllowStandby,
		sockets:      map[*socket]struct{}{},
	}
	if config.ValidateConnect == nil && !options.AllowStandby {
		// A standby may not know of a revocation yet, so it is not even used for reading.
		config.ValidateConnect = pgconn.ValidateConnectTargetSessionAttrsPrimary
		if hasSeveralHosts(config) {
			watchdog.config.ValidateConnect = config.ValidateConnect
		}
	}
	if watchdog.connection, err = pgx.ConnectConfig(ctx, config); err == nil {
		err = pooler.detect(ctx, watchdog.connection)
	}
	if err != nil {
		watchdog.disconnect(ctx)
		return fmt.Errorf("cannot connect to PostgreSQL: %w\n%s", err, connectionAdvice(err))
	}
	if err := db.findSchema(ctx, watchdog.connection); err != nil {
		watchdog.disconnect(ctx)
		return err
	}
	db.watchdog = watchdog
	watchdog.start(ctx)
	pooler.chooseQueryMode(config, options.URL)
	config.DialFunc = watchdog.track(config.DialFunc)

	// One connection is the watchdog's, and three in five are for writing.
	connections := cmp.Or(options.Connections, defaultConnections)
	writers := connections * 3 / 5
	connector := stdlib.GetConnector(*config, stdlib.OptionAfterConnect(scanTimesInUTC))
	writer := sql.OpenDB(postgresConnector{Connector: connector, watchdog: watchdog})
	db.addPool(writer, writers)
	reader := sql.OpenDB(postgresConnector{Connector: connector, watchdog: watchdog, onlyReads: true})
	db.addPool(reader, connections-writers-1)
	if db.writer, err = openGORM(postgres.New(postgres.Config{Conn: writer})); err != nil {
		return err
	}
	db.reader, err = openGORM(postgres.New(postgres.Config{Conn: limitedReader{reader}}))
	return err
}

func hasSeveralHosts(config *pgx.ConnConfig) bool {
	return slices.ContainsFunc(config.Fallbacks, func(other *pgconn.FallbackConfig) bool {
		return other.Host != config.Host || other.Port != config.Port
	})
}

func scanTimesInUTC(_ context.Context, conn *pgx.Conn) error {
	conn.TypeMap().RegisterType(&pgtype.Type{
		Name:  "timestamptz",
		OID:   pgtype.TimestamptzOID,
		Codec: &pgtype.TimestamptzCodec{ScanLocation: time.UTC},
	})
	return nil
}
