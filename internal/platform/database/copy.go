package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"
	"github.com/libtnb/sqlite"
	"github.com/pressly/goose/v3"
	sqlitelib "modernc.org/sqlite/lib"
)

// Copy moves a SQLite database to PostgreSQL.
//
// It finds the tables in the database itself, so a new table needs no change here. All rows are written
// and compared in one transaction. Until that commits, the target has a marker table, and no server opens it.
type Copy struct {
	DataDir, TargetURL string
	// Partitioned is the one table with partitions. PartitionedEnd is the key that its next row will get.
	Partitioned    Partitions
	PartitionedEnd Progress
	// OnProgress is called for each row.
	OnProgress func(stage string, done, total int)
}

// Copied describes a finished copy.
type Copied struct {
	From, To     string
	Tables, Rows int
}

// Run copies the database in DataDir, which must exist. It changes that database only by migrating it.
func (c Copy) Run(ctx context.Context) (copied Copied, err error) {
	ctx = Unhurried(ctx)
	source := &DB{}
	defer func() { err = errors.Join(err, source.Close()) }()
	if err := source.openSQLiteAlone(ctx, c.DataDir); err != nil {
		return copied, err
	}
	target, description, err := prepareTarget(ctx, c.TargetURL)
	if err != nil {
		return copied, err
	}
	defer target.Close(ctx) //nolint:errcheck // The transaction has ended by then.

	copied = Copied{From: source.description, To: description}
	err = pgx.BeginFunc(ctx, target, func(tx pgx.Tx) (err error) {
		copied.Tables, copied.Rows, err = c.copyAll(ctx, source, tx)
		return err
	})
	if err != nil {
		return copied, fmt.Errorf("nothing was copied: %w\n"+
			"Run the same command again. The SQLite database still works", err)
	}
	if err := markMoved(c.DataDir, description); err != nil {
		return copied, fmt.Errorf("the copy is complete, but the SQLite database cannot be marked as moved: %w", err)
	}
	return copied, nil
}

// openSQLiteAlone opens and migrates the database with a lock that keeps every other process out until Close.
// Any process that has the database open holds a shared lock, so even an idle server is noticed.
func (db *DB) openSQLiteAlone(ctx context.Context, dataDir string) error {
	path, err := createFile(dataDir)
	if err != nil {
		return err
	}
	db.dialect = goose.DialectSQLite3
	db.description = "SQLite at " + path
	pool := db.openSQLitePool(path, 1, "_synchronous=FULL")
	const lock = "PRAGMA busy_timeout = 1000; PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT"
	_, err = pool.ExecContext(ctx, lock)
	if sqliteCode(err) == sqlitelib.SQLITE_BUSY {
		return fmt.Errorf("another process is using %s, so nothing was done\nStop the server first", path)
	}
	if err != nil {
		return fmt.Errorf("cannot open the database %s: %w", path, err)
	}
	if db.writer, err = openGORM(sqlite.New(sqlite.Config{Conn: pool})); err != nil {
		return err
	}
	db.reader = db.writer
	return db.migrate(ctx)
}

// withoutTimeouts lifts the limits that a server or a role may have for ordinary work.
// It goes through pg_settings, because transaction_timeout exists only from PostgreSQL 17.
const withoutTimeouts = `SELECT set_config(name, '0', true) FROM pg_settings
	WHERE name IN ('statement_timeout', 'idle_in_transaction_session_timeout', 'transaction_timeout')`

func (c Copy) copyAll(ctx context.Context, source *DB, tx pgx.Tx) (tableCount, rowCount int, err error) {
	// The lock makes a second copy wait, and then fail because the marker is gone.
	if _, err := tx.Exec(ctx, withoutTimeouts+"; LOCK TABLE "+copyMarker); err != nil {
		return 0, 0, err
	}
	tables, err := listTables(ctx, source, tx)
	if err != nil {
		return 0, 0, err
	}
	// The migrations put rows into some tables. They are deleted in the reverse order of the foreign keys.
	for _, table := range slices.Backward(tables) {
		rowCount += table.rows
		if _, err := tx.Exec(ctx, "DELETE FROM "+table.quotedName()); err != nil {
			return 0, 0, err
		}
	}
	if err := c.createPartitions(ctx, source, tx); err != nil {
		return 0, 0, err
	}

	written := c.counter("Copying", rowCount)
	compared := c.counter("Comparing", rowCount)
	for _, table := range tables {
		if err := table.copy(ctx, source.writerPool(), tx, written); err != nil {
			return 0, 0, fmt.Errorf("copy the table %s: %w", table.name, err)
		}
	}
	for _, table := range tables {
		if err := table.compare(ctx, tx, compared); err != nil {
			return 0, 0, fmt.Errorf("compare the table %s: %w", table.name, err)
		}
	}
	_, err = tx.Exec(ctx, "DROP TABLE "+copyMarker)
	return len(tables), rowCount, err
}

func (c Copy) counter(stage string, total int) (count func()) {
	var done int
	return func() {
		done++
		c.OnProgress(stage, done, total)
	}
}

// createPartitions covers all keys up to the next row's. Partitions.Extend creates the later ones.
func (c Copy) createPartitions(ctx context.Context, source *DB, tx pgx.Tx) error {
	end, err := c.PartitionedEnd.Position(ctx, source)
	if err != nil {
		return err
	}
	p := c.Partitioned
	var oldest sql.Null[int64]
	if err := source.writerPool().QueryRowContext(ctx, "SELECT MIN(sequence) FROM "+p.Table).Scan(&oldest); err != nil {
		return err
	}
	if !oldest.Valid {
		oldest.V = end
	}
	const create = "CREATE TABLE IF NOT EXISTS %s PARTITION OF %s FOR VALUES FROM (%d) TO (%d)"
	for start := oldest.V / p.Size * p.Size; start < end; start += p.Size {
		if _, err := tx.Exec(ctx, fmt.Sprintf(create, p.name(start), p.Table, start, start+p.Size)); err != nil {
			return err
		}
	}
	return nil
}
