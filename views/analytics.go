package views

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"time"

	"keyward/models"
)

// AnalyticsPage holds the data that Analytics renders.
type AnalyticsPage struct {
	Shell
	Filter  Form
	Ranges  []Choice
	Range   string
	KeyID   string
	Report  models.Report
	Callers Callers
	// SkippedKeys is the number of busier keys on earlier pages.
	SkippedKeys int
	KeysPerPage int
	// Routes is one page of the report's routes.
	Routes     []models.Group
	RoutePager Pager
}

func (p AnalyticsPage) path(rangeName, keyID string, skip int) string {
	query := url.Values{"range": {rangeName}}
	if keyID != "" {
		query.Set("key_id", keyID)
	}
	if skip > 0 {
		query.Set("skip", strconv.Itoa(skip))
	}
	return AnalyticsPath + "?" + query.Encode()
}

// hasSpend reports whether the report has any credits. An API that charges nothing needs no column for them.
func (p AnalyticsPage) hasSpend() bool {
	return slices.ContainsFunc(slices.Concat(p.Report.Routes, p.Report.Keys), func(group models.Group) bool {
		return group.Credits != 0
	})
}

// logPath returns the URL of the access log for the requests in the report.
// filters holds pairs of a filter's name and value, which narrow the search.
func (p AnalyticsPage) logPath(filters ...string) string {
	pairs := []string{"key_id", p.KeyID, "from", p.Report.From.Format(time.RFC3339)}
	return logWhere(append(pairs, filters...)...)
}

// timeChart returns a chart with a point for each time slice. If values returns nil, the point is a gap.
func timeChart(steps []models.Slice, keyID string, values func(models.Figures) []float64) (c chart) {
	for _, slice := range steps {
		p := point{values: values(slice.Figures)}
		switch step := slice.To.Sub(slice.From); {
		case step >= models.Day:
			p.label = slice.From.Format("Jan 2")
			p.tick = p.label
		case step > time.Hour:
			p.label = slice.From.Format("Jan 2, 15:04 UTC")
			p.tick = slice.From.Format("Jan 2")
		default:
			p.label = slice.From.Format("Jan 2, 15:04 UTC")
			p.tick = slice.From.Format("15:04")
		}
		if slice.Requests > 0 {
			from := slice.From.Format(time.RFC3339)
			to := slice.To.Format(time.RFC3339)
			p.path = logWhere("key_id", keyID, "from", from, "to", to)
		}
		c.points = append(c.points, p)
	}
	return c
}

func volumeChart(steps []models.Slice, keyID string) chart {
	c := timeChart(steps, keyID, func(f models.Figures) []float64 {
		return []float64{float64(f.Requests), float64(f.Errors)}
	})
	c.title = "Requests over time"
	c.series = []series{{"Requests", "accent"}, {"Errors", "bad"}}
	c.format = formatCount
	return c
}

func latencyChart(steps []models.Slice, keyID string) chart {
	c := timeChart(steps, keyID, func(f models.Figures) []float64 {
		if f.Requests == 0 {
			return nil
		}
		return []float64{1000 * f.P50.Seconds(), 1000 * f.P95.Seconds(), 1000 * f.P99.Seconds()}
	})
	c.title = "Latency over time"
	c.series = []series{{"p50", "accent"}, {"p95", "warn"}, {"p99", "bad"}}
	c.format = func(milliseconds float64) string {
		return latency(time.Duration(milliseconds * float64(time.Millisecond)))
	}
	return c
}

// breakdown is one of the page's tables: by key, route or error code.
type breakdown struct {
	title, column string
	// filter is the name of the access log filter that matches the column.
	filter string
	groups []models.Group
	// timed adds the latency columns.
	timed bool
}

func (b breakdown) columns(hasSpend bool) []string {
	columns := []string{b.column, "#Requests"}
	if b.filter != "error_code" {
		columns = append(columns, "#Errors", "#Error rate")
		if hasSpend {
			columns = append(columns, "#Credits")
		}
	}
	if b.timed {
		columns = append(columns, "#p50", "#p95", "#p99")
	}
	return columns
}

// groupLogPath returns the URL of the access log for the requests in one row of a breakdown.
func (p AnalyticsPage) groupLogPath(b breakdown, group models.Group, filters ...string) string {
	pairs := []string{b.filter, cmp.Or(group.Name, noKey)}
	return p.logPath(append(pairs, filters...)...)
}
