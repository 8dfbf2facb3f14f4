package database

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"

	"keyward/internal/testenv"
	"keyward/models"
)

func TestMain(m *testing.M) { testenv.Main(m) }

func open(t *testing.T, url, dataDir string) *DB {
	t.Helper()
	db, err := Open(t.Context(), url, dataDir)
	must(t, err)
	t.Cleanup(func() { must(t, db.Close()) })
	return db
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestSeveralProcessesMayStartAtOnce(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		dataDir := t.TempDir()
		var starts errgroup.Group
		for range 6 {
			starts.Go(func() error {
				db, err := Open(t.Context(), url, dataDir)
				if err != nil {
					return err
				}
				return errors.Join(db.Ping(t.Context()), db.Close())
			})
		}
		must(t, starts.Wait())
	})
}

func TestADatabaseFromANewerReleaseIsRefusedUntouched(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		dataDir := t.TempDir()
		newer := open(t, url, dataDir)
		must(t, newer.writer.Exec("UPDATE schema_versions SET version_id = 999 WHERE version_id = 1").Error)
		must(t, newer.writer.Exec("DROP TABLE facts").Error)

		if _, err := Open(t.Context(), url, dataDir); err == nil || !strings.Contains(err.Error(), "newer Keyward") {
			t.Errorf("got %v", err)
		}
		if newer.writer.Migrator().HasTable("facts") {
			t.Error("the schema was changed")
		}
	})
}

func TestAFailedMigrationLeavesNothingBehind(t *testing.T) {
	url := testenv.Postgres(t)
	var other DB
	must(t, other.openPostgres(t.Context(), Options{URL: url}))
	defer other.Close()
	must(t, other.writer.Exec("CREATE TABLE users (name TEXT)").Error)

	if _, err := Open(t.Context(), url, ""); err == nil || !strings.Contains(err.Error(), "a database of its own") {
		t.Errorf("got %v", err)
	}
	if other.writer.Migrator().HasTable("accounts") {
		t.Error("half of the schema was made")
	}
}

func TestSQLiteFilesArePrivateInAnyFolder(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no file modes")
	}
	dataDir := filepath.Join(t.TempDir(), "my data? #1 100%")
	open(t, "", dataDir)
	for _, name := range []string{"keyward.db", "keyward.db-wal"} {
		info, err := os.Stat(filepath.Join(dataDir, name))
		must(t, err)
		if info.Size() == 0 || info.Mode().Perm() != 0o600 {
			t.Errorf("%s has %d bytes and the mode %v", name, info.Size(), info.Mode())
		}
	}
}

func TestCachesHearOfEveryChange(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		dataDir := t.TempDir()
		here, there := open(t, url, dataDir), open(t, url, dataDir)
		var invalidated []string
		here.Subscribe(Cache{
			Invalidate:    func(id string) { invalidated = append(invalidated, id) },
			InvalidateAll: func() { invalidated = append(invalidated, "all") },
		})
		change := func(db *DB, id string) error {
			return db.Write(t.Context(), func(ctx context.Context, tx *Tx) error {
				return tx.Delete(&models.ServiceToken{ID: id}).Error
			})
		}

		var writers errgroup.Group
		for i := range 30 {
			writers.Go(func() error { return change(there, fmt.Sprint(i)) })
			must(t, here.CatchUp(t.Context()))
		}
		must(t, writers.Wait())
		must(t, here.CatchUp(t.Context()))
		distinct := slices.Compact(slices.Sorted(slices.Values(invalidated)))
		if len(invalidated) != 30 || len(distinct) != 30 {
			t.Errorf("of 30 changes elsewhere, invalidated %v", invalidated)
		}

		invalidated = nil
		must(t, change(here, "own"))
		must(t, there.writer.Exec("DELETE FROM changes WHERE subject <> 'own'").Error)
		must(t, here.CatchUp(t.Context()))
		if !slices.Equal(invalidated[:2], []string{"own", "all"}) {
			t.Errorf("after its own change and a gap, invalidated %v", invalidated)
		}
	})
}
