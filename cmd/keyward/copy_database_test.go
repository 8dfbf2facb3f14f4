package main

import (
	"fmt"
	"strings"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

// execute changes a database behind the program's back.
func (sh *shell) execute(databaseURL, statement string) {
	sh.t.Helper()
	db, err := database.Open(sh.t.Context(), databaseURL, sh.dir+"/keyward-data")
	must(sh.t, err)
	defer db.Close()
	_, err = db.Change(sh.t.Context(), statement)
	must(sh.t, err)
}

func TestACopyInPostgreSQLServesWhatSQLiteDid(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh := newShell(t, "")
	sh.createOwner()
	sh.run("", "admin", "set-account", "Acme", "--add-credits", "50").want(0)
	// The log then has rows in two of PostgreSQL's partitions, and none in the first.
	sh.execute("", "UPDATE progress SET position = CASE name WHEN 'access_index' THEN 127 ELSE 2097150 END")
	old := sh.serve()
	session := old.signIn(password)
	secret := old.must(201, "POST", "/keys", session, `{"name": "Clé", "budget": {"calls": 99, "period": "total"},
		"scopes": ["listings:read", "listings:write", "reviews:write"]}`)["raw_key"].(string)
	old.must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)
	old.must(201, "POST", "/reviews", secret, `{"listing_number": 1}`)
	old.download("/api/v1/access-log", session) // A read ends the log's block.
	old.must(404, "GET", "/listings/9", secret, "")
	sh.run("", "admin", "copy-database", "--to", target).want(1, "Stop the server first")
	old.stop()

	copied := sh.run("", "admin", "copy-database", "--to", target).want(0, "compared them all", "keyward-data/secret")
	const tables = "SELECT COUNT(*) FROM pg_class WHERE relnamespace = current_schema()::regnamespace " +
		"AND relkind IN ('r', 'p') AND NOT relispartition AND relname <> 'schema_versions'"
	copied.want(0, fmt.Sprintf(" in %d tables ", sh.count(target, tables)))
	sh.run("", "admin", "copy-database", "--to", target).want(1, "has data")

	old, moved := sh.serve(), sh.with("KEYWARD_DATABASE_URL="+target).serve()
	for _, path := range []string{
		"/keys", "/audit", "/access-log", "/access-log?resource=listing:1", "/console/usage/summary",
		"/listings", "/reviews", "/c/transactions",
	} {
		want, got := old.download("/api/v1"+path, session), moved.download("/api/v1"+path, session)
		if got != want || strings.Contains(got, `"error"`) || strings.Contains(got, `"data":[]`) {
			t.Errorf("%s:\n got %s\nwant %s", path, got, want)
		}
	}
	moved.must(201, "POST", "/reviews", secret, `{"listing_number": 1}`)
	if log := moved.download("/api/v1/access-log?route=POST+/api/v1/reviews", session); strings.Count(log, "req_") != 2 {
		t.Errorf("the log does not go on: %s", log)
	}
	moved.stop()
	sh.with("KEYWARD_DATABASE_URL="+target).run("", "audit", "verify").want(0)
}

func TestNoServerStartsOnAnUnfinishedCopy(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh := newShell(t, "")
	sh.run("", "admin", "copy-database", "--to", target).want(1, "there is no Keyward database")
	sh.createOwner()
	onTarget := sh.with("KEYWARD_DATABASE_URL=" + target)
	tried := onTarget.serve()
	testenv.Eventually(t, "the node is listed", func() bool { return sh.count(target, "SELECT COUNT(*) FROM nodes") == 1 })
	sh.run("", "admin", "copy-database", "--to", target).want(1, "a server is using it")
	tried.stop()

	// PostgreSQL cannot store this text, so the copy fails in the middle.
	sh.execute("", "UPDATE audit_entries SET ip = char(0) || ip")
	sh.run("", "admin", "copy-database", "--to", target).want(1, "nothing was copied", "audit_entries")
	onTarget.run("", "serve").want(1, "was interrupted")
	onTarget.run("", "admin", "service-token", "--name", "Early").want(1, "was interrupted")

	sh.execute("", "UPDATE audit_entries SET ip = CAST(substr(CAST(ip AS BLOB), 2) AS TEXT)")
	onTarget.run("", "admin", "copy-database", "--to", target).want(0)
	onTarget.run("", "audit", "verify").want(0)
	onTarget.serve().signIn(password)
}
