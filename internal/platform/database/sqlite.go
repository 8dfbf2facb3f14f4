package database

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"github.com/libtnb/sqlite"
	"github.com/pressly/goose/v3"
	"gorm.io/gorm"
	modernc "modernc.org/sqlite"
	sqlitelib "modernc.org/sqlite/lib"
)

// busyTimeout is how long a write waits for the write of another process, such as an admin command.
const busyTimeout = 10 * time.Second

// keptWALSize is well above the 4 MiB that the write-ahead log normally reaches between two checkpoints.
const keptWALSize = 16 << 20

func (db *DB) openSQLite(ctx context.Context, dataDir string) error {
	db.dialect = goose.DialectSQLite3
	path, err := createFile(dataDir)
	if err != nil {
		return fmt.Errorf("cannot write to the data folder: %w\n"+
			"Make it writable for this user, or choose another with --data-dir", err)
	}
	db.description = "SQLite at " + path

	// An immediate transaction takes the write lock at its start. A deferred transaction that starts
	// with a read would fail, without waiting, if another process wrote after that read.
	// With synchronous=FULL, a power cut cannot undo a revocation after its response was sent.
	// Without a limit, the write-ahead log would stay as large as the largest transaction has made it.
	options := fmt.Sprintf("_txlock=immediate&_synchronous=FULL&_pragma=journal_size_limit(%d)", keptWALSize)
	writer := db.openSQLitePool(path, 1, options)
	db.writer, err = openGORM(sqlite.New(sqlite.Config{Conn: writer}))
	if err == nil {
		err = enableWAL(ctx, db.writer)
	}
	if err == nil {
		reader := db.openSQLitePool(path, max(4, runtime.GOMAXPROCS(0)), "_query_only=1")
		db.reader, err = openGORM(sqlite.New(sqlite.Config{Conn: limitedReader{reader}}))
	}
	if sqliteCode(err) == sqlitelib.SQLITE_BUSY {
		return fmt.Errorf("another process has locked the database %s\n"+
			"Wait for it to end. It may be `keyward admin copy-database` or `keyward admin compact`", path)
	}
	if err != nil {
		return fmt.Errorf("cannot open the database %s: %w\n"+
			"If the file is damaged, restore it from a backup; "+
			"otherwise check that this user may write to its folder", path, err)
	}
	return nil
}

// createFile creates the database file for this user only. SQLite would create a file that every user can read.
func createFile(dataDir string) (string, error) {
	path, err := filepath.Abs(filepath.Join(dataDir, "keyward.db"))
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return "", err
	}
	// An existing file is left unopened: closing it would drop this process's POSIX locks on it.
	file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o600)
	if errors.Is(err, fs.ErrExist) {
		return path, nil
	} else if err != nil {
		return "", err
	}
	return path, file.Close()
}

func (db *DB) openSQLitePool(path string, connections int, options string) *sql.DB {
	location := url.URL{
		Scheme: "file",
		Path:   "/" + strings.TrimPrefix(filepath.ToSlash(path), "/"),
		RawQuery: fmt.Sprintf("_busy_timeout=%d&_foreign_keys=1&_time_integer_format=unix_micro&_inttotime=1&%s",
			busyTimeout.Milliseconds(), options),
	}
	pool := sql.OpenDB(sqliteConnector{sqlite: &modernc.Driver{}, location: location.String()})
	db.addPool(pool, connections)
	return pool
}

// enableWAL switches to write-ahead logging. It retries, because SQLite ignores the busy timeout when
// two processes switch at the same time. It also tries a write, because SQLite opens a read-only
// file without an error.
func enableWAL(ctx context.Context, writer *gorm.DB) error {
	writer = writer.WithContext(ctx)
	for deadline := time.Now().Add(busyTimeout); ; time.Sleep(10 * time.Millisecond) {
		err := setUpIfEmpty(writer)
		if err == nil {
			err = writer.Exec("PRAGMA journal_mode = WAL").Error
		}
		if err == nil {
			return writer.Exec("BEGIN IMMEDIATE; PRAGMA user_version = 0; ROLLBACK").Error
		}
		if sqliteCode(err) != sqlitelib.SQLITE_BUSY || time.Now().After(deadline) {
			return err
		}
	}
}

// setUpIfEmpty lets a new file give space back. SQLite takes that setting only before the file's first page is written.
func setUpIfEmpty(writer *gorm.DB) error {
	var pages int64
	if err := writer.Raw("PRAGMA page_count").Scan(&pages).Error; err != nil || pages > 0 {
		return err
	}
	return writer.Exec(setIncrementalVacuum).Error
}
