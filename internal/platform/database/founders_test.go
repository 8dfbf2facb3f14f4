package database

import (
	"slices"
	"testing"
	"time"

	"github.com/pressly/goose/v3"

	"keyward/internal/testenv"
)

// openFirstSchema returns a new database that has only the first release's tables.
func openFirstSchema(t *testing.T, url, dataDir string) *DB {
	t.Helper()
	db := &DB{}
	if url == "" {
		must(t, db.openSQLite(t.Context(), dataDir))
	} else {
		must(t, db.openPostgres(t.Context(), Options{URL: url}))
	}
	t.Cleanup(func() { must(t, db.Close()) })
	migrations, err := db.migrations()
	must(t, err)
	provider, err := goose.NewProvider(db.dialect, db.pools[0], nil,
		goose.WithGoMigrations(migrations[0]),
		goose.WithTableName("schema_versions"),
		goose.WithDisableGlobalRegistry(true),
	)
	must(t, err)
	_, err = provider.Up(t.Context())
	must(t, err)
	return db
}

func TestAnUpgradeFindsWhoStartedEachAccount(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		db, now := openFirstSchema(t, url, t.TempDir()), time.Now()
		const insertUser = `INSERT INTO users (id, email, visitor_of, email_confirmed, name, password_hash, operator,
			created_at, totp_last_step, code_failures)
			VALUES ('user_1', 'a@example.com', '', TRUE, '', '', FALSE, ?, 0, 0)`
		const insertAccount = `INSERT INTO accounts (id, name, search_text, plan, time_zone, require_second_factor,
			revoke_leaked_keys, created_at, bought_calls, top_up_cap, top_up_currency, alert_level, alert_limit)
			VALUES (?, '', '', 'developer', 'UTC', FALSE, FALSE, ?, 0, 0, '', 0, 0)`
		const insertEntry = `INSERT INTO audit_entries (id, account_id, sequence, time, action, actor_id, actor_name,
			target_id, target_name, ip, details, hash, signature)
			VALUES (?, ?, 1, ?, 'account.created', ?, '', '', '', '', '{}', 'hash', 'signature')`
		must(t, db.writer.Exec(insertUser, now).Error)
		for account, actor := range map[string]string{"acct_theirs": "user_1", "acct_by_command": "admin"} {
			must(t, db.writer.Exec(insertAccount, account, now).Error)
			must(t, db.writer.Exec(insertEntry, account, account, now, actor).Error)
		}
		must(t, db.migrate(t.Context()))

		var founded []string
		must(t, db.writer.Raw("SELECT user_id || ' ' || account_id FROM account_founders").Scan(&founded).Error)
		if !slices.Equal(founded, []string{"user_1 acct_theirs"}) {
			t.Errorf("got the founders %q", founded)
		}
	})
}
