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

// Routes lists the routes.
func (h Analytics) Routes() []handlers.Route {
	return []handlers.Route{{Method: http.MethodGet, Path: views.AnalyticsPath, Handle: h.show}}
}

func (h Analytics) show(c echo.Context) error {
	ctx, page := c.Request().Context(), views.AnalyticsPage{Shell: h.shell(c), KeysPerPage: analytics.KeysPerReport}
	for _, choice := range analytics.Ranges {
		page.Ranges = append(page.Ranges, views.Choice{Value: choice.Name, Label: choice.Label})
	}
	question, refusal := readQuestion(c)
	if refusal == nil {
		page.Report, refusal = h.Rollups.Report(ctx, page.Viewer, question)
	}
	page.Range, page.KeyID, page.SkippedKeys = question.Range.Name, question.KeyID, question.SkipKeys

	keyIDs := []string{question.KeyID}
	for _, key := range page.Report.Keys {
		keyIDs = append(keyIDs, key.Name)
	}
	var err error
	page.Callers.Keys, err = h.Keys.Summaries(ctx, page.Viewer, keyIDs...)
	return renderFiltered(c, cmp.Or(err, refusal), &page.Filter, func() templ.Component { return views.Analytics(page) })
}

func readQuestion(c echo.Context) (question analytics.Query, err error) {
	problems := models.FieldErrors{}
	var names []string
	for _, choice := range analytics.Ranges {
		names = append(names, choice.Name)
	}
	name := models.Choose(problems, "range", cmp.Or(c.QueryParam("range"), analytics.LastDay.Name), names...)
	question.Range = analytics.Ranges[max(0, slices.Index(names, name))]
	if question.KeyID = c.QueryParam("key_id"); question.KeyID != accesslog.None {
		question.KeyID = problems.ID("key_id", question.KeyID, "key")
	}
	skip, _ := strconv.Atoi(c.QueryParam("skip"))
	question.SkipKeys = max(0, skip)
	return question, problems.Err()
}
