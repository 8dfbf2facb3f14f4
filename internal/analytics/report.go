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

// Range is a recent period that can be charted. Its last step is the step that contains the current time.
type Range struct {
	Name, Label string
	step        time.Duration
	steps       int
}

// LastDay is the default range.
var LastDay = Range{"24h", "24 hours", time.Hour, 24}

// LastMonth is today and the 29 days before.
var LastMonth = Range{"30d", "30 days", models.Day, 30}

// Ranges lists the ranges that a user can choose.
var Ranges = []Range{
	{"1h", "1 hour", time.Minute, 60},
	LastDay,
	{"7d", "7 days", 6 * time.Hour, 28},
	LastMonth,
	{"90d", "90 days", models.Day, 90},
}

// KeysPerReport is the most keys that one report lists.
const KeysPerReport = 20

// Query says which report is wanted.
type Query struct {
	Range Range
	// KeyID, if set, narrows the report to one key. The value accesslog.None selects requests from sessions.
	// A narrowed report has no percentiles for its routes and error codes.
	KeyID string
	// SkipKeys is how many of the busiest keys to leave out, for paging through the keys.
	SkipKeys int
}

// Report returns the account's traffic in a range.
func (r *Rollups) Report(ctx context.Context, actor models.Actor, query Query) (report models.Report, err error) {
	if err := r.catchUp(ctx); err != nil {
		return report, err
	}
	now := r.clock.Now()
	step := query.Range.step
	report.Period = query.Range.Period(now)
	subject := cmp.Or(query.KeyID, wholeAccount)
	if subject == accesslog.None {
		subject = ""
	}

	var d decoder
	steps := make([]stats, query.Range.steps)
	longestInStep := spans[slices.IndexFunc(spans, func(s span) bool { return s.length <= step })]
	buckets := bucketsOf(longestInStep.length, report.Period)
	err = r.read(ctx, actor.AccountID, []string{subject}, buckets, "", func(s *storedRollup) {
		d.addStats(&steps[time.Unix(s.start, 0).Sub(report.From)/step], s.total)
	})
	if err != nil {
		return report, err
	}
	for i := range steps {
		from := report.From.Add(time.Duration(i) * step)
		report.Slices = append(report.Slices, models.Slice{
			Period:  models.Period{From: from, To: from.Add(step)},
			Figures: steps[i].figures(),
		})
	}

	sum := newRollup()
	ranges := coverUntil(report.Period, now, spans)
	err = r.readAll(ctx, actor.AccountID, []string{subject}, ranges, allGroupColumns, func(s *storedRollup) {
		d.addRollup(sum, s)
	})
	if err := cmp.Or(err, d.err); err != nil {
		return report, err
	}
	report.Total = sum.total.figures()
	report.KeyCount = len(sum.keys)
	report.Routes = sum.routes.figures(sum.routes.ranked())
	report.Codes = sum.codes.figures(sum.codes.ranked())
	keyIDs := sum.keys.ranked()[min(query.SkipKeys, len(sum.keys)):]
	report.Keys, err = r.figuresOf(ctx, actor.AccountID, keyIDs[:min(KeysPerReport, len(keyIDs))], ranges)
	if err != nil {
		return report, err
	}
	report.Missing, err = r.log.Missing(ctx, report.Period)
	return report, err
}

func (r *Rollups) figuresOf(
	ctx context.Context, accountID string, keyIDs []string, ranges []bucketRange,
) ([]models.Group, error) {
	var d decoder
	byKey := groups{}
	err := r.readAll(ctx, accountID, keyIDs, ranges, "", func(s *storedRollup) {
		d.addStats(byKey.of(string(s.keyID)), s.total)
	})
	return byKey.figures(keyIDs), cmp.Or(err, d.err)
}

// Widen extends a period at both ends to the boundaries of the rollups that are still kept.
// The end defaults to now, and the start defaults to 24 hours before the end.
func (r *Rollups) Widen(period models.Period) models.Period {
	now := r.clock.Now()
	if period.To.IsZero() {
		period.To = now.Add(time.Millisecond)
		if period.From.After(period.To) {
			period.To = period.From
		}
	}
	if period.From.IsZero() {
		period.From = period.To.Add(-models.Day)
	}
	// The future has no requests, and rounding up a distant end could give a year that JSON cannot encode.
	if latest := now.Add(models.Day); period.To.After(latest) {
		period.To = latest
	}
	if period.From.After(period.To) {
		period.From = period.To
	}
	return models.Period{
		From: period.From.Truncate(finest(period.From, now)),
		To:   roundUp(period.To, finest(period.To, now)),
	}
}

// ByKey returns the figures of each key that was used in a period, which must come from Widen.
// The newest key is first, and the figures of sessions are last.
func (r *Rollups) ByKey(
	ctx context.Context, actor models.Actor, period models.Period, request models.PageRequest,
) (page models.Page[models.Group], err error) {
	after, err := models.CursorPosition[string](request)
	if err != nil {
		return page, err
	}
	if err := r.catchUp(ctx); err != nil {
		return page, err
	}
	ranges, err := r.coverStored(ctx, period, spans)
	if err != nil {
		return page, err
	}

	var d decoder
	used := groups{}
	err = r.readAll(ctx, actor.AccountID, []string{wholeAccount}, ranges, "by_key", func(s *storedRollup) {
		d.addGroups(used, s.extra[0])
	})
	if err := cmp.Or(err, d.err); err != nil {
		return page, err
	}
	keyIDs := slices.Sorted(maps.Keys(used))
	keyIDs = slices.DeleteFunc(keyIDs, func(id string) bool { return after != nil && id >= *after })
	slices.Reverse(keyIDs)
	figures, err := r.figuresOf(ctx, actor.AccountID, keyIDs[:min(request.Size()+1, len(keyIDs))], ranges)
	if err != nil {
		return page, err
	}
	page = models.PageOf(figures, request, func(g *models.Group) string { return g.Name })
	page.Missing, err = r.log.Missing(ctx, period)
	return page, err
}

// Spend returns the credits that each route was charged in a period, which must come from Widen.
// The route with the most credits is first, and routes with none are left out. The groups have no percentiles.
// Spend reads the rollups as they are, so that after a call of ByKey its figures are equally recent.
func (r *Rollups) Spend(ctx context.Context, actor models.Actor, period models.Period) ([]models.Group, error) {
	ranges, err := r.coverStored(ctx, period, spans)
	if err != nil {
		return nil, err
	}
	d := decoder{countsOnly: true}
	routes := groups{}
	err = r.readAll(ctx, actor.AccountID, []string{wholeAccount}, ranges, "routes", func(s *storedRollup) {
		d.addGroups(routes, s.extra[0])
	})
	isFree := func(route models.Group) bool { return route.Credits == 0 }
	paid := slices.DeleteFunc(routes.figures(routes.ranked()), isFree)
	slices.SortStableFunc(paid, func(a, b models.Group) int { return cmp.Compare(b.Credits, a.Credits) })
	return paid, cmp.Or(err, d.err)
}

// coverStored returns the buckets of a period. It starts at the oldest rollup at the earliest,
// so that a very early start costs nothing.
func (r *Rollups) coverStored(ctx context.Context, period models.Period, longestFirst []span) ([]bucketRange, error) {
	var earliest int64
	const oldestStart = "SELECT COALESCE(MIN(start), ?) FROM rollups WHERE span = ?"
	err := r.db.Read(ctx).Raw(oldestStart, period.To.Unix(), int64(models.Day.Seconds())).Scan(&earliest).Error
	if err != nil {
		return nil, err
	}
	if earliest > period.From.Unix() {
		period.From = time.Unix(earliest, 0).UTC()
	}
	return coverUntil(period, r.clock.Now(), longestFirst), nil
}

// Recent returns the traffic of each key in the last day and in the last month.
func (r *Rollups) Recent(ctx context.Context, actor models.Actor, keyIDs []string) (map[string]*models.Traffic, error) {
	if err := r.catchUp(ctx); err != nil {
		return nil, err
	}
	traffic := map[string]*models.Traffic{}
	routes, ofWeek := map[string]groups{}, map[string]groups{}
	for _, id := range keyIDs {
		traffic[id] = &models.Traffic{}
		routes[id], ofWeek[id] = groups{}, groups{}
	}
	d := decoder{countsOnly: true}
	add := func(into *models.Figures, s *storedRollup) int64 {
		var t stats
		d.addStats(&t, s.total)
		into.Requests += t.requests
		into.Errors += t.errors
		return t.requests
	}

	now := r.clock.Now()
	nextHour := now.Truncate(time.Hour).Add(time.Hour)
	hours := bucketsOf(time.Hour, models.Period{From: nextHour.Add(-models.Day), To: nextHour})
	err := r.read(ctx, actor.AccountID, keyIDs, hours, "", func(s *storedRollup) {
		key := traffic[string(s.keyID)]
		key.Hours[(s.start-hours.from)/hours.span] = add(&key.LastDay, s)
	})
	if err != nil {
		return nil, err
	}
	nextDay := now.Truncate(models.Day).Add(models.Day)
	days := bucketsOf(models.Day, models.Period{From: nextDay.Add(-31 * models.Day), To: nextDay})
	err = r.read(ctx, actor.AccountID, keyIDs, days, "routes", func(s *storedRollup) {
		add(&traffic[string(s.keyID)].LastMonth, s)
		d.addGroups(routes[string(s.keyID)], s.extra[0])
		if s.start >= days.to-7*days.span {
			d.addGroups(ofWeek[string(s.keyID)], s.extra[0])
		}
	})
	for id, called := range routes {
		traffic[id].Routes = slices.Collect(maps.Keys(called))
		traffic[id].RoutesOfWeek = slices.Collect(maps.Keys(ofWeek[id]))
	}
	return traffic, cmp.Or(err, d.err)
}
