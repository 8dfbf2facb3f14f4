package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"time"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// AccessLog serves the access log, to every member.
type AccessLog struct {
	Site
	Log       *accesslog.Log
	Keys      *keys.Service
	Accounts  *accounts.Service
	Retention time.Duration
}

// Routes lists the routes.
func (h AccessLog) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.AccessLogPath, Handle: h.list},
		{Method: http.MethodGet, Path: views.AccessLogPath + "/{request}", Handle: h.show},
	}
}

func (h AccessLog) list(c echo.Context) error {
	page := views.AccessLogPage{Shell: h.shell(c), Retention: h.Retention}
	var rows models.Page[models.Access]
	query, refusal := withRecentHours(c.Request().URL.Query(), page.Now)
	filter, err := accesslog.ReadFilter(query)
	refusal = cmp.Or(err, refusal)
	if refusal == nil {
		rows, refusal = h.Log.List(c.Request().Context(), page.Viewer, filter, models.PageRequest{Cursor: c.QueryParam("cursor")})
	}
	keyIDs := []string{filter.KeyID}
	for i := range rows.Items {
		keyIDs = append(keyIDs, rows.Items[i].KeyID)
	}
	page.Callers, err = h.callers(c, keyIDs...)
	page.Rows, page.Pager, page.Export = rows.Items, pager(c, rows.NextCursor), exportLink("/api/v1/access-log", query)
	return renderFiltered(c, cmp.Or(err, refusal), &page.Filter, func() templ.Component { return views.AccessLog(page) })
}

// withRecentHours turns the page's own filter, the last so many hours, into a start, which the export gets too.
func withRecentHours(query url.Values, now time.Time) (url.Values, error) {
	if query.Get("last") == "" {
		return query, nil
	}
	hours, err := strconv.ParseUint(query.Get("last"), 10, 16)
	if err != nil {
		return query, models.Invalid("last", "Choose a time from the list.")
	}
	if models.Trim(query.Get("from")) != "" {
		return query, models.Invalid("last", "Choose this or From, not both.")
	}
	query.Set("from", now.Add(-time.Duration(hours)*time.Hour).Format(time.RFC3339))
	return query, nil
}

func (h AccessLog) show(c echo.Context) error {
	row, err := h.Log.Get(c.Request().Context(), handlers.Actor(c), c.Param("request"))
	if err != nil {
		return err
	}
	callers, err := h.callers(c, row.KeyID)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Request(views.RequestPage{Shell: h.shell(c), Row: row, Callers: callers}))
}

func (h AccessLog) callers(c echo.Context, keyIDs ...string) (views.Callers, error) {
	ctx, actor := c.Request().Context(), handlers.Actor(c)
	briefs, err := h.Keys.Summaries(ctx, actor, keyIDs...)
	if err != nil {
		return views.Callers{}, err
	}
	emails, err := h.Accounts.Emails(ctx, actor)
	return views.Callers{Keys: briefs, Emails: emails}, err
}
