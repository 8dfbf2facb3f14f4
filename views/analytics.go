package views

import (
	"cmp"
	"net/url"
	"strconv"
	"time"

	"keyward/models"
)

// AnalyticsPage is what Analytics shows.
type AnalyticsPage struct {
	Shell
	Filter  Form
	Ranges  []Choice
	Range   string
	KeyID   string
	Report  models.Report
	Callers Callers
	// The report's keys come after SkippedKeys busier ones.
	SkippedKeys, KeysPerPage int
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

// rows returns the address of the requests behind a figure, which more narrows by names and values.
func (p AnalyticsPage) rows(more ...string) string {
	return logWhere(append([]string{"key_id", p.KeyID, "from", p.Report.From.Format(time.RFC3339)}, more...)...)
}

// timeChart has a point for each slice. Those for which values returns nil are gaps.
func timeChart(slices []models.Slice, keyID string, values func(models.Figures) []float64) (c chart) {
	for _, slice := range slices {
		p := point{values: values(slice.Figures), at: slice.From}
		switch step := slice.To.Sub(slice.From); {
		case step >= models.Day: // a UTC day, which no other zone's date would name rightly
			p.label, p.at = slice.From.Format("Jan 2"), time.Time{}
			p.tick = p.label
		case step > time.Hour:
			p.label, p.tick = slice.From.Format("Jan 2, 15:04 UTC"), slice.From.Format("Jan 2")
		default:
			p.label, p.tick = slice.From.Format("Jan 2, 15:04 UTC"), slice.From.Format("15:04")
		}
		if slice.Requests > 0 {
			p.path = logWhere("key_id", keyID, "from", slice.From.Format(time.RFC3339), "to", slice.To.Format(time.RFC3339))
		}
		c.points = append(c.points, p)
	}
	return c
}

func volumeChart(slices []models.Slice, keyID string) chart {
	c := timeChart(slices, keyID, func(f models.Figures) []float64 { return []float64{float64(f.Requests), float64(f.Errors)} })
	c.title, c.series, c.format = "Requests over time", []series{{"Requests", "accent"}, {"Errors", "bad"}}, formatCount
	return c
}

func latencyChart(slices []models.Slice, keyID string) chart {
	c := timeChart(slices, keyID, func(f models.Figures) []float64 {
		if f.Requests == 0 {
			return nil
		}
		return []float64{1000 * f.P50.Seconds(), 1000 * f.P95.Seconds(), 1000 * f.P99.Seconds()}
	})
	c.title, c.series = "Latency over time", []series{{"p50", "accent"}, {"p95", "warn"}, {"p99", "bad"}}
	c.format = func(milliseconds float64) string {
		return latency(time.Duration(milliseconds * float64(time.Millisecond)))
	}
	return c
}

// breakdown is one of the page's tables: by key, route or error code.
type breakdown struct {
	title, column string
	// filter is the access log's name for the column.
	filter string
	groups []models.Group
	timed  bool
}

func (b breakdown) columns() []string {
	columns := []string{b.column, "#Requests"}
	if b.filter != "error_code" {
		columns = append(columns, "#Errors", "#Error rate")
	}
	if b.timed {
		columns = append(columns, "#p50", "#p95", "#p99")
	}
	return columns
}

func (p AnalyticsPage) rowsOf(b breakdown, group models.Group, more ...string) string {
	return p.rows(append([]string{b.filter, cmp.Or(group.Name, noKey)}, more...)...)
}
