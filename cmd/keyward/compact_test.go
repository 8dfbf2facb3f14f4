package main

import (
	"database/sql"
	"strings"
	"testing"
)

// forbidShrinking gives the SQLite file the mode that the first release gave it.
func (sh *shell) forbidShrinking() {
	sh.t.Helper()
	db, err := sql.Open("sqlite", sh.dir+"/keyward-data/keyward.db")
	must(sh.t, err)
	defer db.Close()
	_, err = db.ExecContext(sh.t.Context(), "PRAGMA auto_vacuum = NONE; VACUUM")
	must(sh.t, err)
	sh.wantCount("", "PRAGMA auto_vacuum", 0)
}

func TestAnOldSQLiteFileLearnsToShrink(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "")
	sh.run("", "admin", "compact").want(1, "there is no Keyward database")
	sh.run("", "admin", "compact", "--database-url", "postgres://127.0.0.1/keyward").want(1, "is for SQLite")
	sh.createOwner()

	sh.forbidShrinking()
	server := sh.serve()
	sh.run("", "admin", "compact").want(1, "Stop the server first")
	server.stop()
	if !strings.Contains(server.output.String(), "rewrote the SQLite file") {
		t.Errorf("the server did not say what it did:\n%s", server.output)
	}
	sh.wantCount("", "PRAGMA auto_vacuum", 2)

	sh.forbidShrinking()
	sh.run("", "admin", "compact").want(0, "Rewrote the database")
	sh.wantCount("", "PRAGMA auto_vacuum", 2)
	sh.run("", "audit", "verify").want(0)
}
