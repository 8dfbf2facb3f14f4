package database

import (
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
)

// copyMarker is a table that exists only while a copy is running or after one was interrupted.
// Without it, a server would take such a database for a new one, and refuse every key.
const copyMarker = "unfinished_copy"

func (db *DB) refuseUnfinishedCopy(ctx context.Context) error {
	isUnfinished, err := db.hasTable(ctx, copyMarker)
	if isUnfinished {
		return fmt.Errorf("a copy into %s is running or was interrupted\n"+
			"Wait for `keyward admin copy-database`, or run it again", db.description)
	}
	return err
}

// prepareTarget checks that a database has no data, marks it and migrates it. It returns a connection for the copy.
func prepareTarget(ctx context.Context, url string) (connection *pgx.Conn, description string, err error) {
	db := &DB{}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.openPostgres(ctx, Options{URL: url}); err != nil {
		return nil, "", err
	}
	if err := db.checkIsUnused(ctx); err != nil {
		return nil, "", err
	}
	if _, err := db.writerPool().ExecContext(ctx, "CREATE TABLE IF NOT EXISTS "+copyMarker+" ()"); err != nil {
		return nil, "", fmt.Errorf("cannot create a table in %s: %w\n"+
			"Make the URL's user the owner of that database, or of a schema that search_path names",
			db.description, err)
	}
	if err := db.migrate(ctx); err != nil {
		return nil, "", err
	}
	config, err := parseURL(url)
	if err != nil {
		return nil, "", err
	}
	config.DefaultQueryExecMode = pgx.QueryExecModeDescribeExec // A pooler may not keep prepared statements.
	connection, err = pgx.ConnectConfig(ctx, config)
	return connection, db.description, err
}

// checkIsUnused accepts an empty database, an interrupted copy, and a database on which a server was only started.
func (db *DB) checkIsUnused(ctx context.Context) error {
	isInterrupted, err := db.hasTable(ctx, copyMarker)
	if err != nil {
		return err
	}
	if isInterrupted {
		return nil
	}
	isKeywards, err := db.hasTable(ctx, "service_tokens")
	if err != nil {
		return err
	}
	query := "SELECT EXISTS (SELECT 1 FROM pg_tables WHERE schemaname = current_schema())"
	if isKeywards {
		query = `SELECT EXISTS (SELECT 1 FROM accounts) OR EXISTS (SELECT 1 FROM users)
			OR EXISTS (SELECT 1 FROM service_tokens) OR EXISTS (SELECT 1 FROM nodes)`
	}
	var isUsed bool
	if err := db.Read(ctx).Raw(query).Scan(&isUsed).Error; err != nil {
		return err
	}
	if isUsed {
		return fmt.Errorf("%s has data, or a server is using it, so nothing was copied\n"+
			"Create an empty database or schema, and name that one", db.description)
	}
	return nil
}
