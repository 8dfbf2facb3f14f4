package analytics

import (
	"context"
	"slices"
	"strings"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/models"
)

// busiestListed is how many accounts and routes an overview lists.
const busiestListed = 10

// Period returns the time that the range covers now.
func (r Range) Period(now time.Time) models.Period {
	to := now.Truncate(r.step).Add(r.step)
	return models.Period{From: to.Add(-time.Duration(r.steps) * r.step), To: to}
}

// Overview returns the traffic of all accounts in a period, which must come from Widen or from a Range.
func (r *Rollups) Overview(
	ctx context.Context, actor models.Actor, period models.Period,
) (overview models.Overview, err error) {
	if err := actor.RequireOperator(); err != nil {
		return overview, err
	}
	overview.Period = period
	if overview.Uncounted, err = r.catchUpService(ctx); err != nil {
		return overview, err
	}
	ranges, err := r.coverStored(ctx, period, serviceSpans)
	if err != nil {
		return overview, err
	}
	var d decoder
	sums := map[string]*rollup{wholeAccount: newRollup(), limitRefusals: newRollup()}
	err = r.readAll(ctx, wholeService, []string{wholeAccount, limitRefusals}, ranges, allGroupColumns,
		func(s *storedRollup) { d.addRollup(sums[string(s.keyID)], s) })
	if err != nil {
		return overview, err
	}
	sum := sums[wholeAccount]
	overview.Total = sum.total.figures()
	overview.Failures = failuresIn(sum.codes)
	overview.Routes = busiest(sum.routes)
	overview.Accounts = busiest(sum.keys)
	overview.ActiveAccounts = len(sum.keys)
	for _, group := range busiest(sums[limitRefusals].keys) {
		code, accountID, _ := strings.Cut(group.Name, " ")
		overview.Limited = append(overview.Limited, models.Concern{
			AccountID: accountID,
			Kind:      models.ConcernRefused,
			Calls:     group.Requests,
			Code:      models.Code(code),
		})
	}
	missing, err := r.log.Missing(ctx, period)
	if err != nil {
		return overview, err
	}
	overview.Damaged = missing > 0 || d.err != nil
	overview.Upstreams, err = r.upstreams(ctx)
	return overview, err
}

func busiest(all groups) []models.Group {
	return all.figures(all.ranked()[:min(busiestListed, len(all))])
}

func failuresIn(codes groups) (failures models.Failures) {
	for _, code := range codes.ranked() {
		cause, name, _ := strings.Cut(code, " ")
		failures = append(failures, models.Failure{
			Cause:    models.Cause(cause),
			Name:     name,
			Requests: codes[code].requests,
		})
	}
	return failures
}

// OverviewSlices returns the steps of a range for all accounts. Call Overview first, which brings them up to date.
func (r *Rollups) OverviewSlices(
	ctx context.Context, actor models.Actor, charted Range, period models.Period,
) (all []models.OverviewSlice, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	steps := make([]*rollup, charted.steps)
	for i := range steps {
		steps[i] = newRollup()
	}
	var d decoder // Overview reports damage.
	longestInStep := spans[slices.IndexFunc(spans, func(s span) bool { return s.length <= charted.step })]
	buckets := bucketsOf(longestInStep.length, period)
	err = r.read(ctx, wholeService, []string{wholeAccount}, buckets, "codes", func(s *storedRollup) {
		step := steps[time.Unix(s.start, 0).Sub(period.From)/charted.step]
		d.addStats(&step.total, s.total)
		d.addGroups(step.codes, s.extra[0])
	})
	for i, step := range steps {
		from := period.From.Add(time.Duration(i) * charted.step)
		all = append(all, models.OverviewSlice{
			Slice: models.Slice{
				Period:  models.Period{From: from, To: from.Add(charted.step)},
				Figures: step.total.figures(),
			},
			UpstreamFailures: failuresIn(step.codes).Of(models.UpstreamFailed),
		})
	}
	return all, err
}

// catchUpService is catchUp for the service's rollups. It returns how many rows remain uncounted.
func (r *Rollups) catchUpService(ctx context.Context) (uncounted int64, err error) {
	r.log.FlushForRead(ctx)
	from, err := serviceSummed.Position(ctx, r.db)
	if err != nil {
		return 0, err
	}
	end, err := accesslog.Written.Position(ctx, r.db)
	if err != nil || end == from || end-from > rowsForReader {
		return end - from, err
	}
	if err := r.UpdateService(ctx); !database.IsUnavailable(err) {
		return 0, err
	}
	return end - from, nil // A database that refuses writes can still be read.
}
