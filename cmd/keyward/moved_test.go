package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestTheOldDatabaseWarnsAfterAMoveToPostgreSQL(t *testing.T) {
	t.Parallel()
	const warning = "this is the old SQLite database, which was copied to PostgreSQL at "
	target := testenv.Postgres(t)
	sh := newShell(t, "")
	isQuiet := func(sh *shell) {
		t.Helper()
		if output := sh.run("", "admin", "set-account", "Acme").want(0).output; strings.Contains(output, "Warning") {
			t.Errorf("a needless warning:\n%s", output)
		}
	}
	sh.createOwner()
	isQuiet(sh)

	sh.run("", "admin", "copy-database", "--to", target).want(0)
	isQuiet(sh.with("KEYWARD_DATABASE_URL=" + target))
	sh.run("", "admin", "set-account", "Acme").want(0, warning, movedNote)
	sh.run("", "admin", "backup", "backup.db").want(0, warning)
	server := sh.serve()
	server.stop()
	outcome{t: t, output: server.output.String()}.want(0, warning)
	sh.run("", "admin", "rotate-secret").want(0, warning)

	must(t, os.Remove(filepath.Join(sh.dir, "keyward-data", movedNote)))
	isQuiet(sh)
}
