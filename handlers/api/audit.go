package api

import (
	"net/http"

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
	filter, err := audit.ReadFilter(c.QueryParams())
	if err != nil {
		return err
	}
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	return export[models.AuditEntry, audit.Exported]{
		name:    "audit",
		columns: audit.Columns,
		cells:   audit.Cells,
		present: audit.Export,
		page: func(page models.PageRequest) (models.Page[models.AuditEntry], error) {
			return h.Trail.List(ctx, actor, filter, page)
		},
		each: func(visit func(*models.AuditEntry) error) error { return h.Trail.Each(ctx, actor, filter, visit) },
		recorder: exportRecorder{
			trail:   h.Trail,
			title:   "Audit trail",
			filters: []string{"action", "actor_id", "target_id", "from", "to"},
		},
	}.serve(c)
}
