package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/audit"
	"keyward/models"
	"keyward/views"
)

// Audit serves the audit trail, to every member.
type Audit struct {
	Site
	Trail *audit.Trail
}

// Routes lists the routes.
func (h Audit) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.AuditPath, Handle: h.list}}
}

func (h Audit) list(c echo.Context) error {
	filter := audit.Filter{TargetID: models.Trim(c.QueryParam("target_id"))}
	entries, err := h.Trail.List(c.Request().Context(), handlers.Actor(c), filter, models.PageRequest{Cursor: c.QueryParam("cursor")})
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Audit(views.AuditPage{
		Shell: h.shell(c), Entries: entries.Items, Pager: pager(c, entries.NextCursor),
		TargetID: filter.TargetID, PublicKey: h.Trail.PublicKey(),
	}))
}
