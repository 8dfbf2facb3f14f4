package pages

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// AccessLog serves the access log, to every member.
type AccessLog struct {
	Site
	Catalog   *catalog.Catalog
	Log       *accesslog.Log
	Keys      *keys.Service
	Accounts  *accounts.Service
	Retention time.Duration
}

// Routes returns the routes that this handler serves.
func (h AccessLog) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: views.AccessLogPath, Handle: h.list},
		{Method: http.MethodGet, Path: views.AccessLogPath + "/{request}", Handle: h.show},
	}
}

func (h AccessLog) list(c echo.Context) error { return h.listAs(c, handlers.Actor(c), nil) }

// listAs shows the log of the actor's account. customer is that account if an operator is looking at it.
func (h AccessLog) listAs(c echo.Context, actor models.Actor, customer *models.Account) error {
	page := views.AccessLogPage{Shell: h.shell(c), Retention: h.Retention}
	// Live and sandbox resources are numbered separately, so the same name is two different things.
	if shown := c.QueryParams(); models.Trim(shown.Get("resource")) != "" && shown.Get("environment") == "" {
		shown.Set("environment", string(models.Live))
	}
	query, hoursErr := withRecentHours(filterQuery(c), page.Now)
	filter, filterErr := accesslog.ReadFilter(query)

	// The page is also shown if a filter is invalid, so that the user can correct the filter.
	listErr := cmp.Or(filterErr, hoursErr)
	var rows models.Page[models.Access]
	ctx := c.Request().Context()
	if listErr == nil {
		rows, listErr = h.Log.List(ctx, actor, filter, requestedPage(c, defaultPageSize))
	}
	if listErr == nil && filter.Resource != "" && query.Get("cursor") == "" {
		page.Resource = filter.Resource
		page.Summary, page.SummarySince, listErr = h.Log.Summarize(ctx, actor, filter)
	}
	keyIDs := append(keyIDsOf(rows.Items), filter.KeyID)
	for _, caller := range page.Summary[:min(views.CallersInSummary, len(page.Summary))] {
		keyIDs = append(keyIDs, caller.KeyID)
	}
	callers, callersErr := h.callers(c, actor, customer, keyIDs...)
	page.Callers = callers
	page.Rows = rows.Items
	page.Missing = rows.Missing
	page.Pager = pager(c, rows.NextCursor)
	page.Export = exportLink("/api/v1/access-log", query)
	render := func() templ.Component { return views.AccessLog(page) }
	return renderFiltered(c, cmp.Or(callersErr, listErr), &page.Filter, render)
}

// withRecentHours converts the "last" filter, a number of hours, into a "from" time.
// Only this page has "last", so the search and the export links need the converted query.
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

func (h AccessLog) show(c echo.Context) error { return h.showAs(c, handlers.Actor(c), nil) }

func (h AccessLog) showAs(c echo.Context, actor models.Actor, customer *models.Account) error {
	row, err := h.Log.Get(c.Request().Context(), actor, c.Param("request"))
	if err != nil {
		return err
	}
	callers, err := h.callers(c, actor, customer, row.KeyID)
	if err != nil {
		return err
	}
	return Render(c, http.StatusOK, views.Request(views.RequestPage{
		Shell:   h.shell(c),
		Row:     row,
		Callers: callers,
		Proxied: wasProxied(row, h.Catalog),
	}))
}

// wasProxied reports whether a request went to the gateway. The console calls both the gateway and Keyward's own API.
func wasProxied(row *models.Access, routes *catalog.Catalog) bool {
	if row.Source != models.FromConsole {
		return row.Source == models.FromGateway
	}
	method, path, _ := strings.Cut(row.Route, " ")
	route := routes.Find(method, path)
	return route == nil || route.Upstream
}

func keyIDsOf(rows []models.Access) (ids []string) {
	for i := range rows {
		ids = append(ids, rows[i].KeyID)
	}
	return ids
}

func (h AccessLog) callers(
	c echo.Context, actor models.Actor, customer *models.Account, keyIDs ...string,
) (views.Callers, error) {
	ctx := c.Request().Context()
	summaries, err := h.Keys.Summaries(ctx, actor, keyIDs...)
	if err != nil {
		return views.Callers{}, err
	}
	emails, err := h.Accounts.Emails(ctx, actor)
	return views.Callers{Keys: summaries, Emails: emails, Customer: customer}, err
}
