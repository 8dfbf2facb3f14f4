package database

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

// BackUp writes the SQLite database, as it is at one moment, to a new file. Writers go on meanwhile.
func (db *DB) BackUp(ctx context.Context, path string) error {
	if db.isPostgres() {
		return errors.New("this command copies SQLite, and the data is in PostgreSQL\nUse pg_dump, which is safe beside a running server")
	}
	if _, err := os.Lstat(path); err == nil {
		return fmt.Errorf("%s exists already, and was left as it is\nName a new file", path)
	}
	// Under another name until it is whole, and readable by this user only.
	partial, err := os.CreateTemp(filepath.Dir(path), filepath.Base(path)+".partial-*")
	if err != nil {
		return fmt.Errorf("cannot write the backup: %w", err)
	}
	err = db.writer.WithContext(ctx).Exec("VACUUM INTO ?", partial.Name()).Error
	if err = errors.Join(err, partial.Sync(), partial.Close()); err == nil {
		err = os.Rename(partial.Name(), path)
	}
	if err != nil {
		return fmt.Errorf("cannot write the backup: %w", errors.Join(err, os.Remove(partial.Name())))
	}
	return nil
}
