package main

import (
	"compress/gzip"
	"crypto/sha256"
	"fmt"
	"io"
	"os"
	"strings"
	"testing"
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
	packed, err := os.Open("testdata/format-1.db.gz")
	must(t, err)
	defer packed.Close()
	unpacker, err := gzip.NewReader(packed)
	must(t, err)
	database, err := io.ReadAll(unpacker)
	must(t, err)
	sh := newShell(
		t,
		"",
	).with("KEYWARD_SECRET=the secret of the database of format 1", "KEYWARD_DATA_DIR=.", "KEYWARD_ACCESS_LOG_RETENTION=36500d")
	sh.write("keyward.db", string(database))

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
