package main

import (
	"crypto/sha256"
	"database/sql"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

// Databases have run these, so a change to the schema needs a new file.
func TestReleasedMigrationsAreUnchanged(t *testing.T) {
	for name, want := range map[string]string{
		"0001_schema.sql": "bb2d045a4e9cace5d4fd2575c25b896c5a358005f055673ce951ed867e3ec805",
	} {
		text, err := os.ReadFile("../../internal/platform/database/migrations/" + name)
		must(t, err)
		if got := fmt.Sprintf("%x", sha256.Sum256([]byte(strings.ReplaceAll(string(text), "\r", "")))); got != want {
			t.Errorf("%s has changed, to %s", name, got)
		}
	}
}

// The file is a backup from the release that brought its format. It must never be made anew.
func TestADatabaseOfFormat1OpensWhole(t *testing.T) {
	t.Parallel()
	const (
		previous = "fixture_live_vh93MUb0PFA3NvdFK9dK7RwP3zERXq9hW6vf5PbY6i1jgcWB"
		current  = "fixture_live_UR5fP5crN17PGvGwkkAtx4R03g9MiQrWoVkNg6rxrn07Vu2Z"
		revoked  = "fixture_live_HpaK845KJ78acGMkG8upuH9oEPWpYr7FgzIlEe1y124DBA2f"
	)
	sh := newShell(
		t,
		"",
	).with("KEYWARD_SECRET=the secret of the database of format 1", "KEYWARD_DATA_DIR=.", "KEYWARD_ACCESS_LOG_RETENTION=36500d")
	sh.write("keyward.db", string(testenv.Unpack(t, "testdata/format-1.db.gz")))

	server := sh.serve()
	session := server.signIn(password)
	for path, want := range map[string]string{
		"/api/v1/keys":                                    `"name":"Clé d’été"`,
		"/api/v1/listings/1":                              `"address":"1 Main Street"`,
		"/api/v1/c/transactions":                          `"amount":-1,`,
		"/api/v1/access-log?resource=listing:1":           `"user_agent":"format-1"`,
		"/api/v1/analytics?from=2026-01-01&to=2026-12-31": `"requests":3,"errors":1,`,
		"/api/v1/analytics?from=2026-01-01":               `"credits":0,"credits_by_route":[]`,
		"/api/v1/access-log?status=errors":                `"count":1,"credits":0,"secret":null,`,
	} {
		if got := server.download(path, session); !strings.Contains(got, want) {
			t.Errorf("%s lacks %s: %s", path, want, got)
		}
	}
	server.must(200, "GET", "/reviews", current, "")
	server.must(401, "GET", "/reviews", previous, "")
	server.must(401, "GET", "/reviews", revoked, "")
	server.stop()
	sh.run("", "audit", "verify").want(0)
}

// withFixture returns a shell on a database in which the first release has filled every table.
func withFixture(t *testing.T, databaseURL string) (*shell, *testenv.Fixture) {
	t.Helper()
	sh := newShell(t, databaseURL).with("KEYWARD_CONFIG=keyward.yaml")
	fixture := testenv.LoadFixture(t, "testdata/format-1", databaseURL, filepath.Join(sh.dir, "keyward-data"))
	sh.write("keyward.yaml", fixture.Settings)
	return sh, fixture
}

// openRaw opens a database without migrating it.
func (sh *shell) openRaw(databaseURL string) *sql.DB {
	sh.t.Helper()
	driver := "pgx"
	if databaseURL == "" {
		driver, databaseURL = "sqlite", filepath.Join(sh.dir, "keyward-data", "keyward.db")
	}
	db, err := sql.Open(driver, databaseURL)
	must(sh.t, err)
	db.SetMaxIdleConns(0) // An open connection would keep copy-database out.
	sh.t.Cleanup(func() { _ = db.Close() })
	return db
}

// readTable returns the names of the columns, and each row's values.
func readTable(t *testing.T, db *sql.DB, query string) (columns []string, rows [][]any) {
	t.Helper()
	found, err := db.QueryContext(t.Context(), query)
	must(t, err)
	defer found.Close()
	columns, err = found.Columns()
	must(t, err)
	for found.Next() {
		row, targets := make([]any, len(columns)), make([]any, len(columns))
		for i := range row {
			targets[i] = &row[i]
		}
		must(t, found.Scan(targets...))
		rows = append(rows, row)
	}
	must(t, found.Err())
	return columns, rows
}

func TestTheMigrationsKeepEveryValueOfFormat1(t *testing.T) {
	t.Parallel()
	schema, err := os.ReadFile("../../internal/platform/database/migrations/0001_schema.sql")
	must(t, err)
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh, _ := withFixture(t, databaseURL)
		raw := sh.openRaw(databaseURL)
		before := map[string][][]any{}
		for _, table := range regexp.MustCompile(`CREATE TABLE (\w+)`).FindAllStringSubmatch(string(schema), -1) {
			columns, rows := readTable(t, raw, "SELECT * FROM "+table[1])
			if len(rows) == 0 {
				t.Errorf("the fixture's table %s is empty", table[1])
			}
			before["SELECT "+strings.Join(columns, ", ")+" FROM "+table[1]] = rows
		}
		db, err := database.Open(t.Context(), databaseURL, filepath.Join(sh.dir, "keyward-data"))
		must(t, err)
		must(t, db.Close())

		for query, oldRows := range before {
			kept := map[string]bool{}
			_, rows := readTable(t, raw, query)
			for _, row := range rows {
				kept[fmt.Sprintf("%#v", row)] = true
			}
			for _, row := range oldRows {
				if !kept[fmt.Sprintf("%#v", row)] {
					t.Errorf("%s has lost %.200v", query, row)
				}
			}
		}
	})
}

func TestTheProgramServesFormat1AndRotatesItsSecret(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh, fixture := withFixture(t, databaseURL)
		sh.rotateSecret().want(0, "1 two-factor secret", "1 webhook secret", "1 saved card", "2 accounts",
			"Earlier exports verify with "+fixture.Secrets["audit key"])
		server := sh.serve()
		server.must(201, "POST", "/reviews", fixture.Secrets["key"], `{"listing_number": 1}`)
		session := server.signIn(password)
		if log := server.download("/api/v1/access-log?resource=listing:77", session); strings.Count(log, "req_") != 5 {
			t.Errorf("the log's index has lost rows: %s", log)
		}
		newKey := server.download("/.well-known/keyward-audit-key", "")
		for format, export := range fixture.Exports {
			sh.run(export, "audit", "verify", "-", "--public-key", fixture.Secrets["audit key"]).want(0, "is intact")
			sh.run(server.download("/api/v1/audit?format="+format, session), "audit", "verify", "-", "--public-key", newKey).
				want(0, "is intact")
		}
		server.stop()
		sh.run("", "audit", "verify").want(0, "Accounts: 2")
		if strings.Contains(server.output.String(), "level=ERROR") {
			t.Error(server.output)
		}
	})
}
