package e2e

import (
	"bufio"
	"context"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

const exportRecords = "/api/v1/audit?action=log.exported"

func TestExportsAreRecordedAfterTheirRows(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		k.get(listingsPath).want(200)
		owner.logged(1)
		owner.get("/api/v1/audit?format=json").want(200)
		owner.get("/api/v1/audit?format=csv&action=unknown").want(422)

		owner.get("/api/v1/audit?format=jsonl").want(200).lacks("log.exported")
		owner.get(accessLogPath + "?format=csv&status=2xx&other=1").want(200)
		owner.get(accessLogPath + "?format=csv&route=" + k.secret).want(200)
		owner.get(exportRecords).
			lacks(k.secret).
			has("data.*.target_name", []string{"Access log", "Access log", "Audit trail"}).
			has("data.1.details.after", object{"format": "csv", "filter": "status=2xx", "rows": 1, "complete": true}).
			has("data.2.details.after.rows", 4).
			has("data.2.sequence", 5).
			has("data.2.actor_name", ownerEmail)
		count, err := s.verifyExport(string(owner.get("/api/v1/audit?format=csv").body), false)
		check(t, err)
		equal(t, "verified entries", count, 7)
		s.logIn(ownerEmail).get(auditPage).says("Log exported")

		s.exec("ALTER TABLE audit_entries RENAME TO hidden")
		owner.get(accessLogPath + "?format=csv").want(500).lacks(k.id)
	})
}

func TestABrokenOffExportIsRecordedAfterAccessEnded(t *testing.T) {
	s := onSQLite(t)
	owner, auditor := s.owner(), s.member("Acme", "auditor@example.com", "auditor")
	s.addLargeAuditEntries()
	connection, err := new(net.Dialer).DialContext(t.Context(), "tcp", hostOf(s.url))
	check(t, err)
	check(t, auditor.request(http.MethodGet, "/api/v1/audit?format=jsonl", nil).Write(connection))
	status, err := bufio.NewReader(connection).ReadString('\n')
	check(t, err)
	equal(t, "status", status, "HTTP/1.1 200 OK\r\n")

	s.exec("DELETE FROM memberships WHERE role = 'auditor'")
	check(t, connection.Close())
	testenv.Eventually(t, "the export is recorded", func() bool {
		return s.count("SELECT COUNT(*) FROM audit_entries WHERE action = 'log.exported'") > 0
	})
	owner.get(exportRecords).
		has("data.*.actor_name", []string{"auditor@example.com"}).
		has("data.0.details.after.complete", false)
}

func TestAnExportStopsWhenItsReaderIsRemoved(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	auditor := s.member("Acme", "auditor@example.com", "auditor")
	s.addLargeAuditEntries()
	response, err := transport.RoundTrip(auditor.request(http.MethodGet, "/api/v1/audit?format=jsonl", nil))
	check(t, err)
	defer response.Body.Close()

	s.exec("DELETE FROM memberships WHERE role = 'auditor'")
	if _, err := io.Copy(io.Discard, response.Body); err == nil {
		t.Error("the removed auditor got the whole export")
	}
}

// addLargeAuditEntries makes an export larger than the sockets' buffers, so that a test can act while it is being sent.
func (s *server) addLargeAuditEntries() {
	actor := models.SystemActor(s.accountID("Acme"))
	large := audit.Event{Action: models.ActionAccountUpdated, TargetName: strings.Repeat("a", 1<<20)}
	for range 16 {
		check(s.tb, s.DB.WriteAccount(s.tb.Context(), actor.AccountID, func(_ context.Context, tx *database.Tx) error {
			return s.Trail.Record(tx, actor, large)
		}))
	}
}
