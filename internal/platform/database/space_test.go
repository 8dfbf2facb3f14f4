package database

import (
	"os"
	"path/filepath"
	"testing"
)

func TestSQLiteGivesSpaceBack(t *testing.T) {
	for name, isFromFirstRelease := range map[string]bool{"a new file": false, "an old file": true} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, dir := t.Context(), t.TempDir()
			check := func(err error) {
				t.Helper()
				if err != nil {
					t.Fatal(err)
				}
			}
			db, err := Open(ctx, "", dir)
			check(err)
			defer db.Close()
			run := func(statement string) {
				t.Helper()
				_, err := db.writerPool().ExecContext(ctx, statement)
				check(err)
			}
			wantMegabytes := func(want int64) {
				t.Helper()
				check(db.Shrink(ctx))
				file, err := os.Stat(filepath.Join(dir, "keyward.db"))
				check(err)
				if got := file.Size() / 1e6; got != want {
					t.Errorf("the file has %d MB, want %d", got, want)
				}
			}
			if isFromFirstRelease {
				run("PRAGMA auto_vacuum = NONE; VACUUM")
			}
			// Each row takes a page.
			run(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 2000)
				INSERT INTO access_postings SELECT i, zeroblob(4000) FROM n; PRAGMA wal_checkpoint`)
			run("DELETE FROM access_postings WHERE id <= 150")
			wantMegabytes(8)
			run("DELETE FROM access_postings WHERE id <= 1000")
			if isFromFirstRelease {
				wantMegabytes(8)
				check(db.Rewrite(ctx))
			}
			wantMegabytes(4)
			run("DELETE FROM access_postings WHERE id <= 1990")
			wantMegabytes(0)

			var state string
			check(db.Read(ctx).Raw("SELECT integrity_check || (SELECT COUNT(*) FROM access_postings) FROM pragma_integrity_check").Scan(&state).Error)
			if state != "ok10" {
				t.Errorf("the integrity check and the number of rows are %q", state)
			}
		})
	}
}
