package api

import (
	"net/url"

	"github.com/labstack/echo/v4"

	"keyward/handlers"
	"keyward/internal/audit"
	"keyward/models"
)

const maxRecordedFilterLength = 300

// exportRecorder writes exports of one log into the audit trail.
type exportRecorder struct {
	trail *audit.Trail
	title string
	// filters names the query parameters that are recorded. Any other parameter could hold a secret.
	filters []string
}

func (r exportRecorder) record(c echo.Context, facts audit.ExportFacts) error {
	filter := url.Values{}
	for _, name := range r.filters {
		if value := models.Trim(c.QueryParam(name)); value != "" {
			filter.Set(name, models.Shorten(models.MaskSecrets(value), maxRecordedFilterLength))
		}
	}
	facts.Filter = filter.Encode()
	return r.trail.RecordExport(c.Request().Context(), handlers.Actor(c), r.title, facts)
}
