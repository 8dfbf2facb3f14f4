package api

import (
	"encoding/json"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/audit"
	"keyward/models"
)

// Audit serves the audit trail, to a session of any role.
type Audit struct {
	Trail *audit.Trail
}

// Routes lists the routes.
func (h Audit) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: "/audit", Handle: h.list}}
}

func (h Audit) list(c echo.Context) error {
	filter := audit.Filter{TargetID: models.Trim(c.QueryParam("target_id"))}
	return list(c, func(page models.PageRequest) (models.Page[models.AuditEntry], error) {
		return h.Trail.List(c.Request().Context(), handlers.Actor(c), filter, page)
	}, presentAuditEntry)
}

type auditBody struct {
	ID         string          `json:"id"`
	Sequence   int64           `json:"sequence"`
	Time       time.Time       `json:"time"`
	Action     models.Action   `json:"action"`
	ActorID    string          `json:"actor_id"`
	ActorName  string          `json:"actor_name"`
	TargetID   string          `json:"target_id"`
	TargetName string          `json:"target_name"`
	IP         *string         `json:"ip"`
	Details    json.RawMessage `json:"details"`
}

func presentAuditEntry(entry *models.AuditEntry) auditBody {
	return auditBody{
		ID: entry.ID, Sequence: entry.Sequence, Time: entry.Time, Action: entry.Action,
		ActorID: entry.ActorID, ActorName: entry.ActorName, TargetID: entry.TargetID, TargetName: entry.TargetName,
		IP: nullIfEmpty(entry.IP), Details: json.RawMessage(entry.Details),
	}
}
