package database

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"strings"
	"time"

	"github.com/pressly/goose/v3"
)

//go:embed migrations/*.sql
var migrationFiles embed.FS

// Migrations are written once, for PostgreSQL. toSQLite translates them.
var toSQLite = strings.NewReplacer(
	// SQLite has other names for two types.
	"TIMESTAMPTZ", "TIMESTAMP",
	"BYTEA", "BLOB",
	// SQLite stores a table in the order of its key only if the key is an INTEGER, or with WITHOUT ROWID.
	"BIGINT PRIMARY KEY", "INTEGER PRIMARY KEY",
	"/* WITHOUT ROWID */", "WITHOUT ROWID",
	// SQLite compares text by its bytes by default, and has no partitions.
	` COLLATE "C"`, "",
	" PARTITION BY RANGE (sequence)", "",
)

const migrationAttempts = 5

func (db *DB) migrate(ctx context.Context) error {
	migrations, err := db.migrations()
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(db.dialect, db.writerPool(), nil,
		goose.WithGoMigrations(migrations...),
		goose.WithTableName("schema_versions"),
		goose.WithDisableGlobalRegistry(true),
	)
	if err != nil {
		return fmt.Errorf("load migrations: %w", err)
	}

	// Each migration is one transaction. When two processes start together, the slower process's migration
	// fails on the tables that the faster process created. It is rolled back, and the slower process tries again.
	for attempt := 1; ; attempt++ {
		current, latest, err := provider.GetVersions(ctx)
		if err == nil && current > latest {
			return fmt.Errorf("the database was written by a newer Keyward (schema %d; this one knows %d) "+
				"and was left untouched\nUpgrade Keyward to open it", current, latest)
		}
		if err == nil {
			_, err = provider.Up(ctx)
		}
		if err == nil {
			return nil
		}
		if attempt == migrationAttempts {
			return fmt.Errorf("cannot migrate the database: %w\n"+
				"Keyward needs a schema or a database of its own, in which its user may create tables", err)
		}
		time.Sleep(50 * time.Millisecond)
	}
}

func (db *DB) migrations() ([]*goose.Migration, error) {
	files, err := migrationFiles.ReadDir("migrations")
	if err != nil {
		return nil, err
	}
	var migrations []*goose.Migration
	for _, file := range files {
		version, err := goose.NumericComponent(file.Name())
		if err != nil {
			return nil, err
		}
		content, err := migrationFiles.ReadFile("migrations/" + file.Name())
		if err != nil {
			return nil, err
		}
		statements := string(content)
		if !db.isPostgres() {
			statements = toSQLite.Replace(statements)
		}
		up := &goose.GoFunc{RunTx: func(ctx context.Context, tx *sql.Tx) error {
			_, err := tx.ExecContext(ctx, statements)
			return err
		}}
		migrations = append(migrations, goose.NewGoMigration(version, up, nil))
	}
	return migrations, nil
}
