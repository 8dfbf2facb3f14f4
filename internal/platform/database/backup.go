package database

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// BackUp writes a snapshot of the SQLite database to a new file. It does not block other processes' writes.
func (db *DB) BackUp(ctx context.Context, path string) error {
	if db.isPostgres() {
		return errors.New("this command copies SQLite, and the data is in PostgreSQL\n" +
			"Use pg_dump, which is safe beside a running server")
	}
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists already, and was left as it is\nName a new file", path)
	}
	// The backup has a temporary name until it is complete. Only this user can read it.
	partial, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-*")
	if err != nil {
		return fmt.Errorf("cannot write the backup: %w", err)
	}
	err = db.writer.WithContext(ctx).Exec("VACUUM INTO ?", partial.Name()).Error
	err = errors.Join(err, partial.Sync(), partial.Close())
	if err == nil {
		err = os.Rename(partial.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("cannot write the backup: %w", errors.Join(err, os.Remove(partial.Name())))
	}
	return nil
}
