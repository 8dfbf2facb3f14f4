package otlp

import (
	"encoding/json"
	"net/http"
	"strconv"
	"strings"
	"time"

	"keyward/internal/audit"
	"keyward/models"
)

// Operators' queries depend on the names in this file, so do not change one. docs/opentelemetry.md lists them.
const (
	// The first two are also the names of the instrumentation scopes.
	accessEvent     = "keyward.access"
	auditEvent      = "keyward.audit"
	settlementEvent = "keyward.settlement"
)

// accessRecord writes a row of the access log, with the names of OpenTelemetry's semantic conventions for HTTP.
func (e *encoder) accessRecord(row *models.Access) {
	if row.Source == models.FromSettlement {
		e.settlementRecord(row)
		return
	}
	status := strconv.Itoa(row.Status)
	record := e.openRecord(accessEvent, row.Time, severityOf(row.Status), row.Method+" "+row.Path+" "+status)
	e.text("log.record.uid", row.RequestID)
	e.requestAttributes(row)
	e.integer("http.response.status_code", int64(row.Status))
	if row.ErrorCode != "" {
		e.text("error.type", string(row.ErrorCode))
	} else if row.Status >= http.StatusInternalServerError {
		e.text("error.type", status)
	}
	e.text("client.address", row.IP)
	e.text("user_agent.original", row.UserAgent)
	e.text("keyward.error_message", row.ErrorMessage)
	e.float("keyward.latency_ms", float64(row.LatencyMicros)/1000)
	e.integer("keyward.count", row.Count)
	e.text("keyward.secret", string(row.Secret))
	e.flag("keyward.replayed", row.Replayed)
	e.words("keyward.resources", row.Resources)
	e.close(record)
}

// settlementRecord has no status, so that a query which counts responses does not count it.
func (e *encoder) settlementRecord(row *models.Access) {
	record := e.openRecord(settlementEvent, row.Time, severityInfo, "settlement of "+row.RequestID)
	e.text("log.record.uid", row.RequestID+"-"+strconv.FormatInt(row.Sequence, 10))
	e.requestAttributes(row)
	e.close(record)
}

// requestAttributes writes what a request and its settlement have in common.
func (e *encoder) requestAttributes(row *models.Access) {
	if isKnownMethod(row.Method) {
		e.text("http.request.method", row.Method)
	} else if row.Method != "" {
		e.text("http.request.method", "_OTHER")
		e.text("http.request.method_original", row.Method)
	}
	_, template, _ := strings.Cut(row.Route, " ") // A route's name starts with its method.
	e.text("url.path", row.Path)
	e.text("http.route", template)
	e.text("user.id", row.UserID)
	e.text("keyward.request_id", row.RequestID)
	e.text("keyward.account_id", row.AccountID)
	e.text("keyward.key_id", row.KeyID)
	e.text("keyward.environment", string(row.Environment))
	e.text("keyward.source", string(row.Source))
	e.integer("keyward.credits", row.Credits)
}

func isKnownMethod(method string) bool {
	switch method {
	case "GET", "POST", "PUT", "PATCH", "DELETE", "HEAD", "OPTIONS", "CONNECT", "TRACE", "QUERY":
		return true
	default:
		return false
	}
}

func severityOf(status int) severity {
	switch {
	case status >= http.StatusInternalServerError:
		return severityError
	case status >= http.StatusBadRequest:
		return severityWarn
	default:
		return severityInfo
	}
}

// auditRecord writes an audit entry, and returns its time.
// The body is the entry's line in an export, so the receiver's copy can be verified.
func (e *encoder) auditRecord(unsent audit.Unsent) time.Time {
	var entry audit.Exported
	_ = json.Unmarshal([]byte(unsent.Line), &entry) // A damaged line is sent too, with fewer attributes.
	record := e.openRecord(auditEvent, entry.Time, severityInfo, unsent.Line)
	e.text("log.record.uid", unsent.ID)
	if entry.IP != nil {
		e.text("client.address", *entry.IP)
	}
	e.text("keyward.account_id", entry.AccountID)
	e.integer("keyward.audit.sequence", entry.Sequence)
	e.text("keyward.audit.action", string(entry.Action))
	e.text("keyward.audit.actor_id", entry.ActorID)
	e.text("keyward.audit.actor_name", entry.ActorName)
	e.text("keyward.audit.target_id", entry.TargetID)
	e.text("keyward.audit.target_name", entry.TargetName)
	e.close(record)
	return entry.Time
}
