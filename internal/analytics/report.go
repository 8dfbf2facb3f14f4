package analytics

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"keyward/internal/accesslog"
	"keyward/models"
)

// Range is a recent period that can be charted. It ends with the step that is running.
type Range struct {
	Name, Label string
	step        time.Duration
	steps       int
}

// LastDay is the range of a request that names none.
var LastDay = Range{"24h", "24 hours", time.Hour, 24}

// Ranges lists them.
var Ranges = []Range{
	{"1h", "1 hour", time.Minute, 60},
	LastDay,
	{"7d", "7 days", 6 * time.Hour, 28},
	{"30d", "30 days", models.Day, 30},
	{"90d", "90 days", models.Day, 90},
}

// KeysPerReport is how many keys one report has the figures of.
const KeysPerReport = 20

// Query says which report is wanted.
type Query struct {
	Range Range
	// KeyID narrows it to one key or, as usage.None, to sessions. Its routes and codes then have no percentiles.
	KeyID string
	// SkipKeys leaves out so many of the busiest keys.
	SkipKeys int
}

// Report returns the account's traffic in a range.
func (r *Rollups) Report(ctx context.Context, actor models.Actor, question Query) (report models.Report, err error) {
	if err := r.freshen(ctx); err != nil {
		return report, err
	}
	now, step := r.clock.Now(), question.Range.step
	report.To = now.Truncate(step).Add(step)
	report.From = report.To.Add(-time.Duration(question.Range.steps) * step)
	subject := cmp.Or(question.KeyID, wholeAccount)
	if subject == accesslog.None {
		subject = ""
	}

	var d decoder
	steps := make([]tally, question.Range.steps)
	fits := spans[slices.IndexFunc(spans, func(s span) bool { return s.length <= step })]
	err = r.read(ctx, actor.AccountID, []string{subject}, stretchOf(fits.length, report.Period), "", func(s *stored) {
		d.addTally(&steps[time.Unix(s.start, 0).Sub(report.From)/step], s.total)
	})
	if err != nil {
		return report, err
	}
	for i := range steps {
		from := report.From.Add(time.Duration(i) * step)
		report.Slices = append(report.Slices, models.Slice{Period: models.Period{From: from, To: from.Add(step)}, Figures: steps[i].figures()})
	}

	sum, stretches := newCell(), coverUntil(report.Period, now)
	err = r.readAll(ctx, actor.AccountID, []string{subject}, stretches, "routes, codes, by_key", func(s *stored) {
		d.addTally(&sum.total, s.total)
		d.addGroups(sum.routes, s.more[0])
		d.addGroups(sum.codes, s.more[1])
		d.addGroups(sum.keys, s.more[2])
	})
	if err := cmp.Or(err, d.err); err != nil {
		return report, err
	}
	report.Total, report.KeyCount = sum.total.figures(), len(sum.keys)
	report.Routes, report.Codes = sum.routes.figures(sum.routes.ranked()), sum.codes.figures(sum.codes.ranked())
	keyIDs := sum.keys.ranked()[min(question.SkipKeys, len(sum.keys)):]
	report.Keys, err = r.figuresOf(ctx, actor.AccountID, keyIDs[:min(KeysPerReport, len(keyIDs))], stretches)
	return report, err
}

func (r *Rollups) figuresOf(ctx context.Context, accountID string, keyIDs []string, stretches []stretch) ([]models.Group, error) {
	var d decoder
	byKey := groups{}
	err := r.readAll(ctx, accountID, keyIDs, stretches, "", func(s *stored) { d.addTally(byKey.of(string(s.keyID)), s.total) })
	return byKey.figures(keyIDs), cmp.Or(err, d.err)
}

// Widen returns the period that the rollups can tell of in place of the one that
// was asked for: by default the last 24 hours, and out to whole rollups at both ends.
func (r *Rollups) Widen(period models.Period) models.Period {
	now := r.clock.Now()
	if period.To.IsZero() {
		period.To = now.Add(time.Millisecond)
	}
	if period.From.IsZero() {
		period.From = period.To.Add(-models.Day)
	}
	// Nothing has happened yet in the future, and rounding its far end up could pass what JSON can carry.
	if latest := now.Add(models.Day); period.To.After(latest) {
		period.To = latest
	}
	if period.From.After(period.To) {
		period.From = period.To
	}
	return models.Period{From: period.From.Truncate(finest(period.From, now)), To: roundUp(period.To, finest(period.To, now))}
}

// ByKey returns the figures of the keys that were used in a widened period, newest key first, and then those of sessions.
func (r *Rollups) ByKey(ctx context.Context, actor models.Actor, period models.Period, request models.PageRequest) (page models.Page[models.Group], err error) {
	after, err := models.CursorPosition[string](request)
	if err != nil {
		return page, err
	}
	if err := r.freshen(ctx); err != nil {
		return page, err
	}
	// No further back than there are rollups, so that a very early start costs nothing.
	var earliest int64
	if err := r.db.Read(ctx).Raw("SELECT COALESCE(MIN(start), ?) FROM rollups WHERE span = ?", period.To.Unix(), int64(models.Day.Seconds())).Scan(&earliest).Error; err != nil {
		return page, err
	}
	if earliest > period.From.Unix() {
		period.From = time.Unix(earliest, 0).UTC()
	}

	var d decoder
	used, stretches := groups{}, coverUntil(period, r.clock.Now())
	err = r.readAll(ctx, actor.AccountID, []string{wholeAccount}, stretches, "by_key", func(s *stored) { d.addGroups(used, s.more[0]) })
	if err := cmp.Or(err, d.err); err != nil {
		return page, err
	}
	keyIDs := slices.DeleteFunc(slices.Sorted(maps.Keys(used)), func(id string) bool { return after != nil && id >= *after })
	slices.Reverse(keyIDs)
	figures, err := r.figuresOf(ctx, actor.AccountID, keyIDs[:min(request.Size()+1, len(keyIDs))], stretches)
	return models.PageOf(figures, request, func(g *models.Group) string { return g.Name }), err
}

// Recent returns what each of some keys did lately.
func (r *Rollups) Recent(ctx context.Context, actor models.Actor, keyIDs []string) (map[string]*models.Traffic, error) {
	if err := r.freshen(ctx); err != nil {
		return nil, err
	}
	traffic, routes := map[string]*models.Traffic{}, map[string]groups{}
	for _, id := range keyIDs {
		traffic[id], routes[id] = &models.Traffic{}, groups{}
	}
	d, now := decoder{countsOnly: true}, r.clock.Now()
	add := func(into *models.Figures, s *stored) int64 {
		var t tally
		d.addTally(&t, s.total)
		into.Requests, into.Errors = into.Requests+t.requests, into.Errors+t.errors
		return t.requests
	}

	nextHour, nextDay := now.Truncate(time.Hour).Add(time.Hour), now.Truncate(models.Day).Add(models.Day)
	hours := stretchOf(time.Hour, models.Period{From: nextHour.Add(-models.Day), To: nextHour})
	err := r.read(ctx, actor.AccountID, keyIDs, hours, "", func(s *stored) {
		key := traffic[string(s.keyID)]
		key.Hours[(s.start-hours.from)/hours.span] = add(&key.LastDay, s)
	})
	if err != nil {
		return nil, err
	}
	err = r.read(ctx, actor.AccountID, keyIDs, stretchOf(models.Day, models.Period{From: nextDay.Add(-31 * models.Day), To: nextDay}), "routes", func(s *stored) {
		add(&traffic[string(s.keyID)].LastMonth, s)
		d.addGroups(routes[string(s.keyID)], s.more[0])
	})
	for id, called := range routes {
		traffic[id].Routes = slices.Collect(maps.Keys(called))
	}
	return traffic, cmp.Or(err, d.err)
}
