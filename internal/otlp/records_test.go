package otlp

import (
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"keyward/internal/audit"
	"keyward/internal/testenv/otlpreceiver"
	"keyward/models"
)

var sampleRow = models.Access{
	Sequence: 7, RequestID: "req_01JQ8Z4V7M3N5P6R8S9T0W1X2Y", AccountID: "acct_01JQ8Z4V7M3N5P6R8S9T0W1X2Y",
	KeyID: "key_01JQ8Z4V7M3N5P6R8S9T0W1X2Y", Time: time.Date(2030, 3, 4, 10, 0, 0, 5e6, time.UTC),
	Environment: models.Live, Source: models.FromGateway, IP: "203.0.113.9", UserAgent: "curl/8.5.0",
	Method: "GET", Path: "/orders/17", Route: "GET /orders/{id}", Status: 200,
	LatencyMicros: 1250, Count: 1, Credits: 3, Secret: models.SecretCurrent,
}

func decodeOne(t *testing.T, write func(*encoder)) otlpreceiver.Record {
	t.Helper()
	var e encoder
	e.request(map[string]string{"service.name": "keyward"}, "scope", func() { write(&e) })
	records := otlpreceiver.Decode(t, e.data)
	if len(records) != 1 {
		t.Fatalf("got %d records", len(records))
	}
	return records[0]
}

func TestARowHasOpenTelemetrysAttributeNames(t *testing.T) {
	row := sampleRow
	row.Status, row.ErrorCode, row.ErrorMessage = 404, models.NotFound, "No such order."
	row.UserID, row.Replayed, row.Resources = "user_1", true, models.JoinResources("order:17", "listing:2")
	want := otlpreceiver.Record{
		Resource: map[string]any{"service.name": "keyward"},
		Scope:    "scope", Event: "keyward.access", Severity: "WARN", Body: "GET /orders/17 404", Time: row.Time,
		Attributes: map[string]any{
			"log.record.uid":            row.RequestID,
			"http.request.method":       "GET",
			"url.path":                  "/orders/17",
			"http.route":                "/orders/{id}",
			"http.response.status_code": int64(404),
			"error.type":                string(models.NotFound),
			"client.address":            "203.0.113.9",
			"user_agent.original":       "curl/8.5.0",
			"user.id":                   "user_1",
			"keyward.request_id":        row.RequestID,
			"keyward.account_id":        row.AccountID,
			"keyward.key_id":            row.KeyID,
			"keyward.environment":       "live",
			"keyward.source":            "gateway",
			"keyward.error_message":     "No such order.",
			"keyward.latency_ms":        1.25,
			"keyward.count":             int64(1),
			"keyward.credits":           int64(3),
			"keyward.secret":            "current",
			"keyward.replayed":          true,
			"keyward.resources":         []any{"order:17", "listing:2"},
		},
	}
	if diff := cmp.Diff(want, decodeOne(t, func(e *encoder) { e.accessRecord(&row) })); diff != "" {
		t.Error(diff)
	}
}

func TestUnusualRows(t *testing.T) {
	for name, c := range map[string]struct {
		change          func(*models.Access)
		event, severity string
		// A nil value means that the attribute is absent.
		want map[string]any
	}{
		"a success": {
			func(*models.Access) {}, accessEvent, "INFO",
			map[string]any{"error.type": nil, "user.id": nil, "keyward.replayed": nil, "keyward.resources": nil},
		},
		"the upstream's failure": {
			func(row *models.Access) { row.Status = 503 }, accessEvent, "ERROR", map[string]any{"error.type": "503"},
		},
		"the upstream's refusal": {
			func(row *models.Access) { row.Status = 422 }, accessEvent, "WARN", map[string]any{"error.type": nil},
		},
		"an unknown method and route": {
			func(row *models.Access) { row.Method, row.Route = "PURGE", "" }, accessEvent, "INFO",
			map[string]any{"http.request.method": "_OTHER", "http.request.method_original": "PURGE", "http.route": nil},
		},
		"text that is not UTF-8": {
			func(row *models.Access) { row.Path = "/caf\xe9" }, accessEvent, "INFO", map[string]any{"url.path": "/caf\ufffd"},
		},
		"a refund": {
			func(row *models.Access) { row.Source, row.Credits = models.FromSettlement, -3 }, settlementEvent, "INFO",
			map[string]any{
				"keyward.credits": int64(-3), "keyward.request_id": sampleRow.RequestID,
				"log.record.uid": sampleRow.RequestID + "-7", "http.response.status_code": nil,
			},
		},
	} {
		row := sampleRow
		c.change(&row)
		got := decodeOne(t, func(e *encoder) { e.accessRecord(&row) })
		if got.Event != c.event || got.Severity != c.severity {
			t.Errorf("%s: got %s with %s", name, got.Event, got.Severity)
		}
		for key, want := range c.want {
			if got.Attributes[key] != want {
				t.Errorf("%s: %s is %#v, want %#v", name, key, got.Attributes[key], want)
			}
		}
	}
}

func TestLengthsAreRightWhereTheyNeedAnotherByte(t *testing.T) {
	for _, boundary := range []int{1 << 7, 1 << 14} {
		for size := boundary - 60; size <= boundary+2; size++ {
			row := sampleRow
			row.UserAgent = strings.Repeat("x", size)
			got := decodeOne(t, func(e *encoder) { e.accessRecord(&row) })
			if got.Attributes["user_agent.original"] != row.UserAgent {
				t.Errorf("a value of %d bytes was changed", size)
			}
		}
	}
}

func TestADamagedAuditEntryIsStillSent(t *testing.T) {
	got := decodeOne(t, func(e *encoder) { e.auditRecord(audit.Unsent{ID: "aud_1", Line: `{"id": `}) })
	if got.Body != `{"id": ` || got.Attributes["log.record.uid"] != "aud_1" {
		t.Errorf("got %+v", got)
	}
}

func BenchmarkEncodeARow(b *testing.B) {
	var e encoder
	for b.Loop() {
		e.data = e.data[:0]
		e.accessRecord(&sampleRow)
	}
	b.ReportMetric(float64(len(e.data)), "bytes/row")
}
