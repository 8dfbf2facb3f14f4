package pages

import (
	"net/http"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accounts"
	"keyward/internal/audit"
	"keyward/models"
	"keyward/views"
)

// Audit serves the audit trail, to every member.
type Audit struct {
	Site
	Trail    *audit.Trail
	Accounts *accounts.Service
}

// Routes lists the routes.
func (h Audit) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.AuditPath, Handle: h.list},
		{Method: http.MethodPost, Path: views.AuditPath + "/verify", Handle: h.verifyAgain},
	}
}

func (h Audit) list(c echo.Context) (err error) {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	page := views.AuditPage{Shell: h.shell(c), PublicKey: h.Trail.PublicKey()}
	if page.Emails, err = h.Accounts.Emails(ctx, actor); err != nil {
		return err
	}
	if page.Verdict, err = h.Trail.Verdict(ctx, actor); err != nil {
		return err
	}
	var entries models.Page[models.AuditEntry]
	filter, err := audit.ReadFilter(c.QueryParams())
	if err == nil {
		entries, err = h.Trail.List(ctx, actor, filter, models.PageRequest{Cursor: c.QueryParam("cursor")})
	}
	page.Entries, page.Pager, page.Export = entries.Items, pager(c, entries.NextCursor), exportLink("/api/v1/audit", c.QueryParams())
	return renderFiltered(c, err, &page.Filter, func() templ.Component { return views.Audit(page) })
}

func (h Audit) verifyAgain(c echo.Context) error {
	h.Trail.ForgetVerdict(handlers.Actor(c))
	return c.Redirect(http.StatusSeeOther, views.AuditPath)
}
