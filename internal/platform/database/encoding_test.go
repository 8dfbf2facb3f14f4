package database

import (
	"crypto/rand"
	"net/url"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

// The first release opened such databases, and stored UTF-8 in them without conversion.
// SQL_ASCII is what initdb chooses on a machine with no locale.
func TestADatabaseWithAnotherEncodingKeepsItsText(t *testing.T) {
	t.Parallel()
	address, err := url.Parse(testenv.Postgres(t))
	must(t, err)
	server := openForFaults(t, Options{URL: address.String()}).writerPool()
	for _, encoding := range []string{"SQL_ASCII", "LATIN1"} {
		name := "test_" + strings.ToLower(rand.Text())
		_, err := server.ExecContext(t.Context(), "CREATE DATABASE "+name+" TEMPLATE template0 ENCODING "+encoding)
		must(t, err)
		address.Path = name
		db := openForFaults(t, Options{URL: address.String()})
		const text = "Café 日本"
		must(t, db.SetFact(t.Context(), "name", text))
		if got, err := db.Fact(t.Context(), "name"); got != text {
			t.Errorf("%s: got %q, %v", encoding, got, err)
		}
		db.watchdog.stop()
		must(t, db.watchdog.probe(t.Context()))
	}
}
