package database

import (
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"keyward/internal/testenv"
)

func TestACopyLiftsEveryTimeoutThatCouldEndIt(t *testing.T) {
	t.Parallel()
	connection, err := pgx.Connect(t.Context(), testenv.Postgres(t))
	must(t, err)
	defer func() { must(t, connection.Close(t.Context())) }()
	const timeouts = ` FROM pg_settings WHERE name ~ '(statement|transaction).*_timeout'`
	_, err = connection.Exec(t.Context(), "SELECT set_config(name, '1h', false)"+timeouts)
	must(t, err)
	_, err = connection.Exec(t.Context(), "BEGIN; "+withoutTimeouts)
	must(t, err)

	var all, lifted int
	const count = "SELECT COUNT(*), COUNT(*) FILTER (WHERE setting = '0')" + timeouts
	must(t, connection.QueryRow(t.Context(), count).Scan(&all, &lifted))
	if all < 2 || lifted != all {
		t.Errorf("%d of %d timeouts are lifted", lifted, all)
	}
}

func TestAWriteThatTheServersTimeoutEndsMayBeRetried(t *testing.T) {
	t.Parallel()
	for timeout, state := range map[string]string{
		"statement_timeout": "57014", "idle_in_transaction_session_timeout": "25P03", "transaction_timeout": "25P04",
	} {
		if !IsUnavailable(&pgconn.PgError{Code: state}) {
			t.Errorf("%s gives 500 instead of 503", timeout)
		}
	}
}
