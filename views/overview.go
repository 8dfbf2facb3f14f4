package views

import (
	"cmp"

	"keyward/models"
)

// OverviewPage holds the data that Overview renders.
type OverviewPage struct {
	Shell
	Filter    Form
	Ranges    []Choice
	Range     string
	Overview  models.Overview
	Slices    []models.OverviewSlice
	Concerns  []models.Concern
	Upstreams []models.Environment
	// Names holds the names of the listed accounts, by their ids.
	Names map[string]string
}

// manyUncounted is more rows than a busy server logs between two updates of the figures.
const manyUncounted = 200_000

func (p OverviewPage) nameOf(accountID string) string { return cmp.Or(p.Names[accountID], accountID) }

func (p OverviewPage) shareOf(requests int64) string {
	return percent(float64(requests) / float64(max(1, p.Overview.Total.Requests)))
}

func (p OverviewPage) plainSlices() (plain []models.Slice) {
	for _, slice := range p.Slices {
		plain = append(plain, slice.Slice)
	}
	return plain
}

// withoutLinks removes the points' links, because there is no log of all accounts to link to.
func (c chart) withoutLinks() chart {
	for i := range c.points {
		c.points[i].path = ""
	}
	return c
}

func (p OverviewPage) trafficChart() chart {
	c := volumeChart(p.plainSlices(), "").withoutLinks()
	c.series = []series{{"Requests", "accent"}, {"Errors", "warn"}, {"Upstream failures", "bad"}}
	for i, slice := range p.Slices {
		c.points[i].values = append(c.points[i].values, float64(slice.UpstreamFailures))
	}
	return c
}

var causeLabels = map[models.Cause]string{
	models.Refused:        "Refused by Keyward",
	models.UpstreamFailed: "Upstream failed",
	models.Rejected:       "Rejected by the API",
	models.ServerFailed:   "Keyward failed",
}

var causeTones = map[models.Cause]tone{
	models.Refused:        toneWarn,
	models.UpstreamFailed: toneBad,
	models.Rejected:       toneNeutral,
	models.ServerFailed:   toneBad,
}

var healthTones = map[models.UpstreamHealth]tone{
	models.UpstreamUnknown:  toneNeutral,
	models.UpstreamUp:       toneGood,
	models.UpstreamDegraded: toneWarn,
	models.UpstreamDown:     toneBad,
}

func upstreamName(environment models.Environment) string {
	if environment == models.Test {
		return "The sandbox upstream"
	}
	return "The upstream"
}

func describeProblem(problem string) string {
	switch models.Code(problem) {
	case models.UpstreamUnreachable:
		return "could not reach it, or its response broke off"
	case models.UpstreamTimeout:
		return "got no answer in time"
	default:
		return "got " + problem
	}
}

func describeConcern(concern models.Concern) (tone, string) {
	used := models.FormatCount(concern.Calls) + " of " + models.Plural(int64(concern.Limit), "call")
	level := toneWarn
	if concern.Limit.Less(concern.Calls) == 0 {
		level = toneBad
	}
	switch concern.Kind {
	case models.ConcernMonth:
		return level, used + " this month"
	case models.ConcernDay:
		return level, used + " today"
	case models.ConcernCredits:
		return toneBad, "Out of credits"
	default:
		return toneNeutral, models.FormatCount(concern.Calls) + " refused: " + string(concern.Code)
	}
}
