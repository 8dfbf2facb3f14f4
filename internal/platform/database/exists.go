package database

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// ErrMissing means that Open would set up a new database.
var ErrMissing = errors.New("there is no Keyward database")

// CheckExists returns ErrMissing unless the arguments of Open name a database that was set up already.
// It creates nothing.
func CheckExists(ctx context.Context, url, dataDir string) error {
	if url == "" {
		return checkSQLiteExists(dataDir)
	}
	db := &DB{}
	err := db.openPostgres(ctx, Options{URL: url, AllowStandby: true})
	if err == nil {
		err = db.checkPostgresHasSchema(ctx)
	}
	return errors.Join(err, db.Close())
}

func checkSQLiteExists(dataDir string) error {
	path, err := filepath.Abs(filepath.Join(dataDir, "keyward.db"))
	if err != nil {
		return err
	}
	file, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%w at %s", ErrMissing, path)
	case err != nil:
		return fmt.Errorf("cannot open the database: %w", err)
	case file.Size() == 0:
		return fmt.Errorf("%w at %s: the file is empty", ErrMissing, path)
	default:
		return nil
	}
}

func (db *DB) checkPostgresHasSchema(ctx context.Context) error {
	found, err := db.hasTable(ctx, "schema_versions")
	if err != nil {
		return err
	}
	if !found {
		return fmt.Errorf("%w in %s", ErrMissing, db.Describe())
	}
	return nil
}
