package testenv

import (
	"compress/gzip"
	"encoding/json"
	"io"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
)

// Fixture describes a database that a release has filled. The program that made it is in its folder.
type Fixture struct {
	// Time is when the database was copied, by the clock of its server.
	Time time.Time
	// Secret is the server's secret, and Settings is its settings file.
	Secret, Settings string
	// Secrets has the keys, tokens and links that the release gave out, by name.
	Secrets map[string]string
	// Answers has the release's answers to the owner, by the path after /api/v1.
	Answers map[string]json.RawMessage
	// Exports has the first account's audit trail, by format.
	Exports map[string]string
}

// LoadFixture fills a new database from a folder in cmd/keyward/testdata, without migrating it.
// An empty databaseURL means SQLite. The server's secret is written to dataDir.
func LoadFixture(tb testing.TB, folder, databaseURL, dataDir string) *Fixture {
	tb.Helper()
	must(tb, os.MkdirAll(dataDir, 0o700))
	name := filepath.Join(folder, "sqlite")
	if databaseURL == "" {
		must(tb, os.WriteFile(filepath.Join(dataDir, "keyward.db"), Unpack(tb, name+".db.gz"), 0o600))
	} else {
		name = filepath.Join(folder, "postgres")
		connection, err := pgx.Connect(tb.Context(), databaseURL)
		must(tb, err)
		_, err = connection.Exec(tb.Context(), string(Unpack(tb, name+".sql.gz")))
		must(tb, err)
		must(tb, connection.Close(tb.Context()))
	}
	var fixture Fixture
	must(tb, json.Unmarshal(Unpack(tb, name+".json.gz"), &fixture))
	must(tb, os.WriteFile(filepath.Join(dataDir, "secret"), []byte(fixture.Secret), 0o600))
	return &fixture
}

// Unpack returns the content of a gzip file.
func Unpack(tb testing.TB, path string) []byte {
	tb.Helper()
	packed, err := os.Open(path)
	must(tb, err)
	defer func() { _ = packed.Close() }()
	unpacker, err := gzip.NewReader(packed)
	must(tb, err)
	content, err := io.ReadAll(unpacker)
	must(tb, err)
	return content
}
