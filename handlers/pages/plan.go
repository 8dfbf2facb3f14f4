package pages

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/billing/credits"
	"keyward/models"
	"keyward/views"
)

// Plan serves Settings > Plan and usage. Every member may view the page, but only owners see the ledger.
type Plan struct {
	Site
	Meter   *credits.Meter
	Contact string
}

// Routes returns the routes that this handler serves.
func (h Plan) Routes() []handlers.Route {
	return []handlers.Route{
		{Method: http.MethodGet, Path: "/settings", Handle: redirectTo(views.PlanPath)},
		{Method: http.MethodGet, Path: views.PlanPath, Handle: h.show},
	}
}

const ledgerPageSize = 20

func (h Plan) show(c echo.Context) (err error) {
	ctx := c.Request().Context()
	page := views.PlanPage{Shell: h.shell(c), Plans: h.Meter.Plans, Contact: h.Contact}
	page.Usage, err = h.Meter.ReadWithCaps(ctx, page.Account)
	if err != nil {
		return err
	}
	if page.Viewer.May(models.SeeBilling) {
		ledger, err := h.Meter.Ledger.List(ctx, handlers.Pool(c), requestedPage(c, ledgerPageSize))
		if err != nil {
			return err
		}
		page.Ledger = ledger.Items
		page.Pager = pager(c, ledger.NextCursor)
	}
	return Render(c, http.StatusOK, views.Plan(page))
}
