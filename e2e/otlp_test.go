package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/otlp"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/internal/testenv/otlpreceiver"
	"keyward/models"
)

func sendingLogsTo(receiver *otlpreceiver.Receiver) option {
	return func(settings *config.Settings) { settings.OTLPEndpoint = config.OTLPEndpoint(receiver.URL) }
}

func TestTwoNodesSendEachRequestAndEntryOnce(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		receiver := otlpreceiver.Start(t)
		s := start(t, databaseURL, sendingLogsTo(receiver))
		other, owner := s.secondNode(), s.owner()
		k := owner.mint("listings:read")
		for _, node := range []*server{s, other} {
			together(20, func(int) *reply { return node.caller(k.secret).get("/api/v1/listings/9?token=hunter2") })
		}
		testenv.Eventually(t, "the rows arrive", func() bool { return len(receiver.Records("keyward.access")) >= 40 })
		trail := owner.get("/api/v1/audit?format=jsonl").want(200)
		// Stopping sends the rest, which is the entry for that export.
		other.stop()
		s.stop()

		requests := map[any]bool{}
		for _, record := range receiver.Records("keyward.access") {
			requests[record.Attributes["log.record.uid"]] = true
			equal(t, "the route", record.Attributes["http.route"], "/api/v1/listings/{number}")
			equal(t, "the key", record.Attributes["keyward.key_id"], any(k.id))
			if text := asJSON(record); strings.Contains(text, k.secret) || strings.Contains(text, "hunter2") {
				t.Errorf("a secret was sent: %s", text)
			}
		}
		equal(t, "rows and distinct requests", []int{len(receiver.Records("keyward.access")), len(requests)}, []int{40, 40})

		var actions []any
		for _, record := range receiver.Records("keyward.audit") {
			action := record.Attributes["keyward.audit.action"]
			actions = append(actions, action)
			if action != "log.exported" {
				trail.says(record.Body + "\n")
			}
		}
		equal(t, "actions", actions, []any{"account.created", "member.added", "user.signed_in", "key.created", "log.exported"})
	})
}

func TestUnsentRowsOutliveTheirRetentionByAWeek(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		receiver := otlpreceiver.Start(t)
		s := start(t, databaseURL, withSettings(t, "access_log_retention: 1h"), sendingLogsTo(receiver))
		logOne := func() {
			s.AccessLog.Record(models.Access{AccountID: "acct"}, false)
			check(t, s.AccessLog.Flush(t.Context()))
		}
		wantRowsAfter := func(wait time.Duration, want int) {
			t.Helper()
			s.clock.Advance(wait)
			check(t, s.PruneAccessLog(t.Context()))
			equal(t, "rows", s.count("SELECT COUNT(*) FROM access_log"), want)
		}
		logOne()
		testenv.Eventually(t, "the row is sent", func() bool { return s.count("SELECT next_sequence FROM log_export") == 1 })
		receiver.Refuse(503)
		logOne()
		wantRowsAfter(otlp.Patience, 1)
		wantRowsAfter(2*time.Hour, 0)
	})
}
