package e2e

import (
	"archive/zip"
	"bytes"
	"encoding/json"
	"io"
	"slices"
	"strings"
	"testing"

	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

// withheldColumns has each table that is exported under its own name, with the columns that are left out.
// Every table also leaves out account_id. The others are secrets, the operator's own notes, or the state of a job.
var withheldColumns = map[string]string{
	"accounts": "search_text metadata alert_level alert_limit alert_until deleted_at",
	"users": `password_hash sso_subject operator created_at
		totp_secret totp_last_step code_failures codes_locked_until`,
	"memberships":     "",
	"tickets":         "kind token_hash mailed method account_name password_hash return_url",
	"personal_tokens": "token_hash passed_second_factor",
	"api_keys": `search_text metadata scopes_added_at submission_id sweep_at leaked_generation
		warned_expiry warned_grace previous_stopped`,
	"key_uses":           "",
	"key_spending":       "held_credits held_calls alerted",
	"webhook_endpoints":  "secret previous_secret generation previous_expires_at hides_payments",
	"webhook_deliveries": "failures due_at",
	"cards":              "sealed_code rests_until",
	"credit_totals":      "low_alerted",
	"payments":           "page_url sent_at due_at save_card card_holder_id refund_reported_at refund_check_at",
	"ledger_entries":     "reference",
	"audit_entries":      "",
	"listings":           "search_text",
	"orders":             "",
	"reviews":            "",
	"media":              "",
}

// otherTables says why each remaining table with an account's or a user's data has no file of its name.
var otherTables = map[string]string{
	"it is exported in another form":    "access_log rollups media_contents",
	"it has only secrets":               "key_secrets recovery_codes",
	"it belongs to a user":              "sessions devices sent_forms account_founders sign_in_failures mail_counts",
	"it is worked out from other data":  "access_postings storage_totals call_counts sandbox_call_counts changes facts",
	"it is on its way, or soon expires": "holds settled_reserves notices stored_answers unsent_audit_entries",
	"it is the operator's record":       "deleted_accounts",
}

// unzip returns the files of an archive, by their names.
func (r *reply) unzip() map[string]string {
	r.tb.Helper()
	r.want(200).hasHeader("Content-Type", "application/zip")
	archive, err := zip.NewReader(bytes.NewReader(r.body), int64(len(r.body)))
	check(r.tb, err)
	files := map[string]string{}
	for _, file := range archive.File {
		reader, err := file.Open()
		check(r.tb, err)
		content, err := io.ReadAll(reader)
		check(r.tb, err)
		files[file.Name] = string(content)
	}
	return files
}

func jsonLines(t *testing.T, text string) (rows []object) {
	t.Helper()
	for line := range strings.Lines(text) {
		var row object
		check(t, json.Unmarshal([]byte(line), &row))
		rows = append(rows, row)
	}
	return rows
}

func TestEveryColumnIsExportedOrWithheldOnPurpose(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		_, ids, secrets := fillAccount(t, s)
		s.signIn("other@example.com").post(listingsPath, object{"address": "9 Foreign Road"}).want(201)
		// These take several batches.
		s.exec(`WITH RECURSIVE n (i) AS (SELECT 1001 UNION ALL SELECT i + 1 FROM n WHERE i < 1025)
			INSERT INTO listings SELECT account_id, environment, i, address, search_text, NULL, NULL, NULL, status,
				sections, created_at, updated_at
			FROM listings, n WHERE account_id = ? AND number = 1`, ids[0])
		s.exec(`WITH RECURSIVE n (i) AS (SELECT 1001 UNION ALL SELECT i + 1 FROM n WHERE i < 2100)
			INSERT INTO ledger_entries (id, account_id, sequence, kind, amount, balance, description, request_id,
				actor_id, reference, created_at)
			SELECT 'txn_' || i, id, i, 'grant', 0, 0, '', '', '', '', created_at FROM accounts, n WHERE id = ?`, ids[0])
		files := s.service(true).post(s.adminPath("Acme")+"/export", nil).unzip()

		listed := strings.Fields(fates[ofNobody])
		for _, tables := range otherTables {
			listed = append(listed, strings.Fields(tables)...)
		}
		for table, withheld := range withheldColumns {
			listed = append(listed, table)
			name := strings.NewReplacer("tickets", "invitations", "audit_entries", "audit").Replace(table)
			rows := jsonLines(t, files[name+".jsonl"])
			if len(rows) == 0 {
				t.Errorf("%s has no rows", name)
				continue
			}
			columns, err := s.DB.Read(t.Context()).Migrator().ColumnTypes(table)
			check(t, err)
			for _, column := range columns {
				_, isExported := rows[0][column.Name()]
				isWithheld := slices.Contains(strings.Fields(withheld), column.Name())
				if isExported == isWithheld && column.Name() != "account_id" {
					t.Errorf("%s.%s: exported is %v, and withheld is %v", table, column.Name(), isExported, isWithheld)
				}
			}
		}
		equal(t, "the tables that are exported or withheld", slices.Sorted(slices.Values(listed)), s.tables())

		for _, table := range []string{"listings", "ledger_entries", "api_keys", "memberships"} {
			stored := s.count("SELECT COUNT(*) FROM "+table+" WHERE account_id = ?", ids[0])
			equal(t, "rows of "+table, strings.Count(files[table+".jsonl"], "\n"), stored)
		}
		equal(t, "the uploaded file", files["media/"+ids[4]], string(picture()))
		equal(t, "a key's scopes", asJSON(jsonLines(t, files["api_keys.jsonl"])[0]["scopes"]),
			`["listings:read","transactions:read"]`)
		var counted float64
		for _, day := range jsonLines(t, files["daily_usage.jsonl"]) {
			counted += day["requests"].(float64)
		}
		equal(t, "requests by day", int(counted), strings.Count(files["access_log.jsonl"], "\n"))
		equal(t, "requests are listed", strings.Contains(files["access_log.jsonl"], ids[1]), true)
		trail := jsonLines(t, files["audit.jsonl"])
		equal(t, "the last entry", trail[len(trail)-1]["action"], any(string(models.ActionAccountExported)))
		_, err := s.verifyExport(files["audit.jsonl"], false)
		check(t, err)

		foreign := []string{"for the operator", "Foreign Road", "other@example.com", "$argon2", paystackfake.CardCode}
		for name, content := range files {
			for _, unwanted := range append(foreign, secrets...) {
				if strings.Contains(content, unwanted) {
					t.Errorf("%s has %q", name, unwanted)
				}
			}
		}
	})
}
