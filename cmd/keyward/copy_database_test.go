package main

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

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
	const uncopied = "but the data folder has a SQLite database"
	tried.awaitLog(uncopied, 1)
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
	moved := onTarget.serve()
	moved.signIn(password)
	if strings.Contains(moved.output.String(), uncopied) {
		t.Errorf("the server warns after the copy:\n%s", moved.output.String())
	}
}

// fillEmptyTables gives each empty SQLite table a made-up row, so that a new table is tested without a change here.
// It returns the names of all tables.
func (sh *shell) fillEmptyTables(t *testing.T) (tables []string) {
	t.Helper()
	sh.execute("", "SELECT 1") // This migrates the database.
	raw := sh.openRaw("")
	_, names := readTable(t, raw, "SELECT name FROM sqlite_schema WHERE type = 'table' "+
		"AND name NOT IN ('schema_versions', 'sqlite_sequence') ORDER BY rowid")
	samples := map[any]string{
		"TEXT": "'é'", "INTEGER": "1", "BIGINT": "5000000000", "BOOLEAN": "TRUE", "BLOB": "x'00ff'", "TIMESTAMP": "1741000000123456",
	}
	for _, name := range names {
		table := name[0].(string)
		tables = append(tables, table)
		_, columns := readTable(t, raw, fmt.Sprintf(`SELECT type, "table", "to" FROM pragma_table_info('%s')
			LEFT JOIN pragma_foreign_key_list('%[1]s') ON "from" = name ORDER BY cid`, table))
		var values []string
		for _, column := range columns {
			if parent := column[1]; parent != nil {
				values = append(values, fmt.Sprintf("(SELECT %s FROM %s)", column[2], parent))
			} else {
				values = append(values, samples[column[0]])
			}
		}
		_, err := raw.ExecContext(t.Context(), fmt.Sprintf(
			"INSERT INTO %s SELECT %s WHERE NOT EXISTS (SELECT 1 FROM %[1]s)", table, strings.Join(values, ", ")))
		if err != nil {
			t.Fatalf("fill the table %s: %v", table, err)
		}
	}
	return tables
}

// comparableRows spells a table's rows in the same way for both databases.
func (sh *shell) comparableRows(t *testing.T, databaseURL, table string) (spelled []string) {
	t.Helper()
	_, rows := readTable(t, sh.openRaw(databaseURL), "SELECT * FROM "+table)
	for _, row := range rows {
		for i, value := range row {
			switch value := value.(type) {
			case time.Time:
				row[i] = value.UnixMicro()
			case bool:
				row[i] = map[bool]int{true: 1}[value]
			}
		}
		spelled = append(spelled, fmt.Sprintln(row...))
	}
	slices.Sort(spelled)
	return spelled
}

func TestEveryValueOfEveryTableIsCopied(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh, _ := withFixture(t, "")
	tables := sh.fillEmptyTables(t)
	sh.run("", "admin", "copy-database", "--to", target).want(0, fmt.Sprintf(" in %d tables ", len(tables)))
	for _, table := range tables {
		want, got := sh.comparableRows(t, "", table), sh.comparableRows(t, target, table)
		if len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%s:\n got %.300s\nwant %.300s", table, strings.Join(got, ""), strings.Join(want, ""))
		}
	}
}

func TestAKilledCopyLeavesNoRowsAndCanBeRepeated(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh, fixture := withFixture(t, "")
	sh.execute(target, "SELECT 1") // This creates the tables.
	raw := sh.openRaw(target)
	// The copy waits for this lock in the middle of its work, when it analyzes the table.
	blocker, err := raw.BeginTx(t.Context(), nil)
	must(t, err)
	_, err = blocker.ExecContext(t.Context(), "LOCK TABLE listings IN SHARE UPDATE EXCLUSIVE MODE")
	must(t, err)
	copying := sh.command("admin", "copy-database", "--to", target)
	must(t, copying.Start())
	testenv.Eventually(t, "the copy waits", func() bool {
		_, waiting := readTable(t, raw, "SELECT 1 FROM pg_stat_activity "+
			"WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE 'ANALYZE%'")
		return len(waiting) > 0
	})
	onTarget := sh.with("KEYWARD_DATABASE_URL=" + target)
	onTarget.run("", "serve").want(1, "is running or was interrupted")
	sh.run("", "serve").want(1, "another process has locked", "copy-database")
	must(t, copying.Process.Kill())
	_ = copying.Wait()
	must(t, blocker.Rollback())

	onTarget.run("", "serve").want(1, "was interrupted")
	if _, keys := readTable(t, raw, "SELECT id FROM api_keys"); len(keys) > 0 {
		t.Errorf("the target has %d keys", len(keys))
	}
	sh.run("", "admin", "copy-database", "--to", target).want(0)
	moved := onTarget.serve()
	moved.must(201, "POST", "/reviews", fixture.Secrets["key"], `{"listing_number": 1}`)
	if log := moved.download("/api/v1/access-log?resource=listing:77", moved.signIn(password)); strings.Count(log, "req_") != 5 {
		t.Errorf("the log's index has lost rows: %s", log)
	}
}

func TestACommandRefusesTheSQLiteFileThatAMoveLeftBehind(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh, _ := withFixture(t, "")
	sh.run("", "admin", "copy-database", "--to", target).want(0)
	sh.write("keys.csv", "name,key\nBackend,legacy-3f9a1c7e5b2d4068a1b2c3d4\n")
	for _, command := range []string{
		"revoke-key key_1", "backup copy.db", "rotate-secret", "service-token --name Late",
		"import keys.csv --from plain --account Acme",
	} {
		sh.run("", strings.Fields("admin "+command)...).want(1, "was copied to PostgreSQL at", "--database-url")
	}
	sh.run("", "audit", "verify").want(0, "in SQLite at")
	sh.run("", "admin", "copy-database", "--to", testenv.Postgres(t)).want(0)

	onTarget := sh.with("KEYWARD_DATABASE_URL=" + target)
	onTarget.serve().stop()
	onTarget.run("", "admin", "service-token", "--name", "Late").want(0)
	sh.run("", "admin", "backup", "copy.db").want(1, "was copied")

	sh.serve().awaitLog("this SQLite database was copied", 1)
	sh.run("", "admin", "backup", "copy.db").want(0)
}

func TestACopyThatCannotStartSaysWhatToDo(t *testing.T) {
	t.Parallel()
	target := testenv.Postgres(t)
	sh := newShell(t, "")
	sh.createOwner()
	_, err := sh.openRaw(target).ExecContext(t.Context(),
		"CREATE ROLE not_the_owner LOGIN; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
	must(t, err)
	sh.run("", "admin", "copy-database", "--to", strings.Replace(target, "keyward@", "not_the_owner@", 1)).
		want(1, "permission denied", "the owner of that database")

	sh.execute("", "CREATE TABLE _litestream_seq (id INTEGER)")
	sh.run("", "admin", "copy-database", "--to", target).want(1, "_litestream_seq", "drop it first")
	sh.execute("", "DROP TABLE _litestream_seq")
	sh.run("", "admin", "copy-database", "--to", target).want(0)
}
