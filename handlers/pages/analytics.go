package pages

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/keys"
	"keyward/models"
	"keyward/views"
)

// Analytics serves the charts and figures, to every member.
type Analytics struct {
	Site
	Rollups *analytics.Rollups
	Keys    *keys.Service
}

// Routes returns the routes that this handler serves.
func (h Analytics) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.AnalyticsPath, Handle: h.show}}
}

func (h Analytics) show(c echo.Context) error {
	ctx := c.Request().Context()
	page := views.AnalyticsPage{Shell: h.shell(c), KeysPerPage: analytics.KeysPerReport, Ranges: rangeChoices()}
	query, reportErr := readAnalyticsQuery(c)
	if reportErr == nil {
		page.Report, reportErr = h.Rollups.Report(ctx, page.Viewer, query)
	}
	page.Range = query.Range.Name
	page.KeyID = query.KeyID
	page.SkippedKeys = query.SkipKeys
	list := pagedList{"routes", 20}
	nameOf := func(route *models.Group) string { return route.Name }
	routes, err := models.PageOfAll(page.Report.Routes, list.requested(c), nameOf)
	if err != nil {
		return err
	}
	page.Routes, page.RoutePager = routes.Items, list.pager(c, views.AnalyticsPath, routes.NextCursor)

	keyIDs := []string{query.KeyID}
	for _, key := range page.Report.Keys {
		keyIDs = append(keyIDs, key.Name)
	}
	summaries, keysErr := h.Keys.Summaries(ctx, page.Viewer, keyIDs...)
	page.Callers.Keys = summaries
	render := func() templ.Component { return views.Analytics(page) }
	return renderFiltered(c, cmp.Or(keysErr, reportErr), &page.Filter, render)
}

func rangeChoices() (choices []views.Choice) {
	for _, choice := range analytics.Ranges {
		choices = append(choices, views.Choice{Value: choice.Name, Label: choice.Label})
	}
	return choices
}

// readAnalyticsQuery returns a usable query even with an error, because the page still shows its filters.
func readAnalyticsQuery(c echo.Context) (analytics.Query, error) {
	problems := models.FieldErrors{}
	var names []string
	for _, choice := range analytics.Ranges {
		names = append(names, choice.Name)
	}
	requested := cmp.Or(c.QueryParam("range"), analytics.LastDay.Name)
	name := models.Choose(problems, "range", requested, names...)
	skip, _ := strconv.Atoi(c.QueryParam("skip")) // An invalid number shows the first page.
	query := analytics.Query{
		Range:    analytics.Ranges[max(0, slices.Index(names, name))],
		KeyID:    c.QueryParam("key_id"),
		SkipKeys: max(0, skip),
	}
	if query.KeyID != accesslog.None {
		query.KeyID = problems.ID("key_id", query.KeyID, "key")
	}
	return query, problems.Err()
}
