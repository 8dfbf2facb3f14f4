package pages

import (
	"cmp"
	"net/http"

	"github.com/a-h/templ"
	"github.com/labstack/echo/v4"
	"golang.org/x/sync/errgroup"

	"keyward/handlers"
	"keyward/internal/analytics"
	"keyward/internal/operator"
	"keyward/models"
	"keyward/views"
)

// Overview serves the traffic of all accounts, to operators only.
type Overview struct {
	Site
	Rollups  *analytics.Rollups
	Operator *operator.Service
	// Upstreams lists the environments for which the gateway has an upstream.
	Upstreams []models.Environment
}

// Routes returns the routes that this handler serves.
func (h Overview) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.OverviewPath, Handle: h.show}}
}

func (h Overview) show(c echo.Context) (err error) {
	ctx := c.Request().Context()
	query, queryErr := readAnalyticsQuery(c)
	page := views.OverviewPage{
		Shell:     h.shell(c),
		Ranges:    rangeChoices(),
		Range:     query.Range.Name,
		Upstreams: h.Upstreams,
	}
	period := query.Range.Period(page.Now)
	// Both parts look at every account, so they run side by side.
	var concerns errgroup.Group
	concerns.Go(func() (err error) {
		page.Concerns, err = h.Operator.Concerns(ctx, page.Viewer)
		return err
	})
	if page.Overview, err = h.Rollups.Overview(ctx, page.Viewer, period); err == nil {
		page.Slices, err = h.Rollups.OverviewSlices(ctx, page.Viewer, query.Range, period)
	}
	if err := cmp.Or(err, concerns.Wait()); err != nil {
		return err
	}
	page.Concerns = append(page.Concerns, page.Overview.Limited...)

	var ids []string
	for _, concern := range page.Concerns {
		ids = append(ids, concern.AccountID)
	}
	for _, account := range page.Overview.Accounts {
		ids = append(ids, account.Name)
	}
	if page.Names, err = h.Operator.AccountNames(ctx, page.Viewer, ids); err != nil {
		return err
	}
	return renderFiltered(c, queryErr, &page.Filter, func() templ.Component { return views.Overview(page) })
}
