package main

import (
	"context"
	"encoding/base64"
	"path/filepath"
	"strings"
	"testing"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
)

func TestAuditVerify(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		sh := newShell(t, databaseURL)
		sh.run("", "audit", "verify").want(1, "there is no Keyward database")
		sh.createOwner()
		server := sh.serve()
		session := server.signIn(password)
		server.mint(session)
		sh.run("", "audit", "verify").want(0, "is intact", "Entries: 4")

		offline := newShell(t, "")
		export, key := server.download(
			"/api/v1/audit?format=jsonl",
			session,
		), server.download(
			"/.well-known/keyward-audit-key",
			"",
		)
		offline.write("audit.jsonl", export)
		offline.run("", "audit", "verify", "audit.jsonl", "--public-key", key).want(0, "intact through entry 4")
		offline.run(strings.Replace(export, "Backend", "Other", 1), "audit", "verify", "-", "--public-key", key).
			want(1, "line 4: entry 4 (aud_", "was changed")
		offline.run("", "audit", "verify", "audit.jsonl", "--public-key", base64.StdEncoding.EncodeToString(make([]byte, 32))).
			want(1, "check that --public-key")
		offline.run("", "audit", "verify", "audit.jsonl").want(1, "needs --public-key")
		offline.run("", "audit", "verify", "absent.csv", "--public-key", key).want(1, "cannot read the export")
		filtered := server.download("/api/v1/audit?format=csv&action=key.created", session)
		offline.run(filtered, "audit", "verify", "-", "--public-key", key).want(1, "add --filtered")
		offline.run(filtered, "audit", "verify", "-", "--public-key", key, "--filtered").want(0, "Entries: 1")
		if made, _ := filepath.Glob(filepath.Join(offline.dir, "keyward-data")); made != nil {
			t.Error("verifying an export made a database")
		}

		db, err := database.Open(t.Context(), databaseURL, filepath.Join(sh.dir, "keyward-data"))
		must(t, err)
		defer db.Close()
		must(t, db.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
			return tx.Exec("DELETE FROM audit_entries WHERE sequence = 2").Error
		}))
		sh.run("", "audit", "verify").want(1, "entry 3 (aud_", "where entry 2 should")
	})
}
