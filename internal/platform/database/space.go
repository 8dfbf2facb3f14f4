package database

import (
	"context"
	"errors"
	"fmt"
	"time"

	sqlitelib "modernc.org/sqlite/lib"
)

// SQLite reuses the pages of deleted rows, but by default its file never gets smaller. In the mode "incremental
// auto-vacuum", it can move pages from the end of the file into the gaps, a few at a time. New databases have that
// mode. A database from the first release gets it only from VACUUM, which rewrites the file and blocks all writes.
const (
	setIncrementalVacuum = "PRAGMA auto_vacuum = INCREMENTAL"
	incrementalVacuum    = 2 // as PRAGMA auto_vacuum reports it

	// Less free space than this is left alone, because new rows will soon fill it.
	minFreeBytes = 1 << 20
	minFreeShare = 0.1

	// A transaction of Shrink frees pages for shrinkTime. Other writes then have the database for shrinkPause.
	shrinkStep  = "PRAGMA incremental_vacuum(32)"
	shrinkTime  = 5 * time.Millisecond
	shrinkPause = 20 * time.Millisecond
)

// Space describes a SQLite file. It is the zero value for PostgreSQL, which manages its own space.
type Space struct {
	// Used and Free add up to the file's size, in bytes.
	Used, Free int64
	// NeedsRewrite means that Shrink can do nothing until Rewrite has run.
	NeedsRewrite bool
}

// IsWasteful reports whether enough of the file is free to be worth giving back.
func (s Space) IsWasteful() bool {
	return s.Free >= minFreeBytes && float64(s.Free) >= minFreeShare*float64(s.Used+s.Free)
}

// Space returns how much of the SQLite file is in use.
func (db *DB) Space(ctx context.Context) (space Space, err error) {
	if db.isPostgres() {
		return space, nil
	}
	const query = `SELECT (page_count - freelist_count) * page_size AS used, freelist_count * page_size AS free,
		auto_vacuum <> ? AS needs_rewrite
		FROM pragma_page_count, pragma_freelist_count, pragma_page_size, pragma_auto_vacuum`
	err = db.Read(ctx).Raw(query, incrementalVacuum).Scan(&space).Error
	return space, err
}

// Shrink gives SQLite's free pages back to the file system, if there are many. Its transactions are short,
// so that requests can write in between. If ctx ends first, the next call goes on with the rest.
func (db *DB) Shrink(ctx context.Context) error {
	space, err := db.Space(ctx)
	if err != nil || space.NeedsRewrite || !space.IsWasteful() {
		return err
	}
	for free := space.Free; free > 0 && ctx.Err() == nil; time.Sleep(shrinkPause) {
		err := db.Write(context.WithoutCancel(ctx), func(ctx context.Context, tx *Tx) error {
			for began := time.Now(); free > 0 && time.Since(began) < shrinkTime; {
				if err := tx.Exec(shrinkStep).Error; err != nil {
					return err
				}
				if err := tx.Raw("PRAGMA freelist_count").Scan(&free).Error; err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	// The file is cut only when the write-ahead log is copied into it, which an idle server would not do for long.
	return db.writer.WithContext(context.WithoutCancel(ctx)).Exec("PRAGMA wal_checkpoint(PASSIVE)").Error
}

// Rewrite makes the SQLite file as small as it can be, and lets Shrink work from then on.
// No other write can run meanwhile. If it fails or is interrupted, the database is as it was.
func (db *DB) Rewrite(ctx context.Context) error {
	const rewrite = setIncrementalVacuum + "; VACUUM; PRAGMA wal_checkpoint(TRUNCATE)"
	_, err := db.writerPool().ExecContext(ctx, rewrite)
	if sqliteCode(err) == sqlitelib.SQLITE_FULL {
		return fmt.Errorf("%w\nThe data folder and the folder for temporary files must each have room for a copy "+
			"of the data. The environment variable SQLITE_TMPDIR chooses the second folder", err)
	}
	return err
}

// Compact is Rewrite for a command. It refuses a database that another process has open.
func Compact(ctx context.Context, dataDir string) (before, after Space, err error) {
	ctx = Unhurried(ctx)
	db := &DB{}
	defer func() { err = errors.Join(err, db.Close()) }()
	if err := db.openSQLiteAlone(ctx, dataDir); err != nil {
		return before, after, err
	}
	if before, err = db.Space(ctx); err != nil {
		return before, after, err
	}
	if err := db.Rewrite(ctx); err != nil {
		return before, after, fmt.Errorf("the database was left as it was: %w", err)
	}
	after, err = db.Space(ctx)
	return before, after, err
}
