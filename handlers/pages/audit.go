package pages

import (
	"bytes"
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

// Routes returns the routes that this handler serves.
func (h Audit) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.AuditPath, Handle: h.list},
		{Method: http.MethodPost, Path: views.AuditPath + "/verify", Handle: h.verifyAgain},
	}
}

func (h Audit) list(c echo.Context) (err error) {
	ctx := c.Request().Context()
	actor := handlers.Actor(c)
	page := views.AuditPage{Shell: h.shell(c), PublicKey: h.Trail.PublicKey()}
	page.Emails, err = h.Accounts.Emails(ctx, actor)
	if err != nil {
		return err
	}
	page.Verdict, err = h.Trail.Verdict(ctx, actor)
	if err != nil {
		return err
	}
	var entries models.Page[models.AuditEntry]
	filter, err := audit.ReadFilter(filterQuery(c))
	if err == nil {
		entries, err = h.listFitting(c, filter)
	}
	page.Entries = entries.Items
	page.Pager = pager(c, entries.NextCursor)
	page.Export = exportLink("/api/v1/audit", filterQuery(c))
	return renderFiltered(c, err, &page.Filter, func() templ.Component { return views.Audit(page) })
}

// listFitting returns a page of entries. It has fewer than usual if they are large, as those with many scopes are.
func (h Audit) listFitting(c echo.Context, filter audit.Filter) (models.Page[models.AuditEntry], error) {
	const maxTableBytes = 170_000
	ctx := c.Request().Context()
	for size := models.DefaultPageSize; ; size /= 2 {
		entries, err := h.Trail.List(ctx, handlers.Actor(c), filter, requestedPage(c, size))
		if err != nil || size == 1 {
			return entries, err
		}
		var table bytes.Buffer
		if err := views.AuditEntries(entries.Items).Render(ctx, &table); err != nil || table.Len() <= maxTableBytes {
			return entries, err
		}
	}
}

func (h Audit) verifyAgain(c echo.Context) error {
	h.Trail.ForgetVerdict(handlers.Actor(c))
	return c.Redirect(http.StatusSeeOther, views.AuditPath)
}
