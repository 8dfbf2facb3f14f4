package operator

import (
	"context"
	"errors"
	"slices"
	"strings"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/analytics"
	"keyward/internal/ratelimit"
	"keyward/models"
)

const (
	// The rate limit is replayed from the log, for at most so many days, rows and seconds of reading.
	replayedPeriod = 30 * models.Day
	replayedRows   = 200_000
	replayTime     = 3 * time.Second
)

// Preview replays an account's served calls against the plan and limits of proposed, a changed copy of the account.
// Each limit is replayed over the longest period for which its data is kept.
func (s *Service) Preview(
	ctx context.Context, operator models.Actor, proposed *models.Account,
) (models.LimitPreview, error) {
	actor, err := operator.InCustomer(proposed.ID)
	if err != nil {
		return nil, err
	}
	plan := s.Plans.Of(proposed)
	minute, minuteErr := s.replayRateLimit(ctx, actor, plan.PerMinute)
	live, liveErr := s.dailyCalls(ctx, "call_counts", proposed.ID)
	sandbox, sandboxErr := s.dailyCalls(ctx, "sandbox_call_counts", proposed.ID)
	scopes, scopesErr := s.replayScopes(ctx, actor, proposed)

	now := s.Clock.Now()
	day, month := replayQuotas(live, plan.PerDay, func(number int) models.Limit {
		if number == monthNumber(now) {
			return s.Plans.At(proposed, now).PerMonth // This includes the calls that were bought.
		}
		return plan.PerMonth
	})
	sandboxDay, _ := replayQuotas(sandbox, plan.SandboxPerDay, func(int) models.Limit { return models.Unlimited })
	minute.Name = describeLimit(plan.PerMinute, "a minute, for each key")
	day.Name = describeLimit(plan.PerDay, "a day")
	month.Name = describeLimit(plan.PerMonth, "a month")
	sandboxDay.Name = describeLimit(plan.SandboxPerDay, "a day in the sandbox")
	scopes.Name = "The scopes of the " + plan.Name + " plan"
	return models.LimitPreview{minute, day, month, sandboxDay, scopes},
		errors.Join(minuteErr, liveErr, sandboxErr, scopesErr)
}

func describeLimit(limit models.Limit, period string) string {
	if limit == models.Unlimited {
		return "Any number of calls " + period
	}
	return models.Plural(int64(limit), "call") + " " + period
}

// dayCalls is an account's counted calls on one day.
type dayCalls struct {
	Month, Day int
	Calls      int64
}

// dailyCalls returns the days that had calls, oldest first. It starts with a whole month, as the quota does.
func (s *Service) dailyCalls(ctx context.Context, table, accountID string) (days []dayCalls, err error) {
	err = s.DB.Read(ctx).Table(table).Select("month, day, CAST(SUM(calls - refunds) AS BIGINT) AS calls").
		Where("account_id = ? AND month >= ?", accountID, ratelimit.FirstKeptMonth(s.Clock.Now())).
		Group("month, day").Order("month, day").Scan(&days).Error
	return days, err
}

// replayQuotas applies a day's limit and then a month's. A call that the first refuses does not use the second.
func replayQuotas(
	days []dayCalls, perDay models.Limit, perMonth func(month int) models.Limit,
) (day, month models.LimitEffect) {
	used := map[int]int64{}
	for _, counted := range days {
		if day.Since.IsZero() {
			day.Since = time.Date(counted.Month/100, time.Month(counted.Month%100), counted.Day, 0, 0, 0, 0, time.UTC)
		}
		withinDay := min(counted.Calls, int64(perDay))
		withinMonth := min(withinDay, int64(perMonth(counted.Month).Less(used[counted.Month])))
		used[counted.Month] += withinMonth
		day.Calls += counted.Calls
		day.Refused += counted.Calls - withinDay
		month.Refused += withinDay - withinMonth
	}
	month.Since, month.Calls = day.Since, day.Calls
	return day, month
}

var errEnoughRows = errors.New("the replay has enough rows")

func (s *Service) replayRateLimit(
	ctx context.Context, actor models.Actor, limit models.Limit,
) (effect models.LimitEffect, err error) {
	deadline := time.Now().Add(replayTime)
	times := map[string][]int64{} // in milliseconds, by caller
	rows := 0
	recent := accesslog.Filter{Period: models.Period{From: s.Clock.Now().Add(-replayedPeriod)}}
	err = s.Log.Each(ctx, actor, recent, func(row *models.Access) error {
		if rows++; rows > replayedRows || time.Now().After(deadline) {
			return errEnoughRows
		}
		if row.Count == 1 && row.Cause() != models.Refused {
			caller := row.KeyID
			if caller == "" {
				caller = row.UserID + string(row.Environment)
			}
			// A row has the time of the response, but the limit counts a call when it arrives.
			times[caller] = append(times[caller], row.Time.Add(-row.Latency()).UnixMilli())
			effect.Since = row.Time
			effect.Calls++
		}
		return nil
	})
	for _, ofCaller := range times {
		effect.Refused += refusedByWindow(ofCaller, limit)
	}
	if errors.Is(err, errEnoughRows) {
		return effect, nil
	}
	return effect, err
}

// refusedByWindow counts the calls that a limit on any 60 seconds refuses. A refused call does not use the limit.
func refusedByWindow(times []int64, limit models.Limit) (refused int64) {
	slices.Sort(times)
	var window []int64
	for _, at := range times {
		for len(window) > 0 && at-window[0] >= time.Minute.Milliseconds() {
			window = window[1:]
		}
		if models.Limit(len(window)) < limit {
			window = append(window, at)
		} else {
			refused++
		}
	}
	return refused
}

// replayScopes counts the successful calls to routes that the proposed plan does not include.
func (s *Service) replayScopes(
	ctx context.Context, actor models.Actor, proposed *models.Account,
) (effect models.LimitEffect, err error) {
	report, err := s.Rollups.Report(ctx, actor, analytics.Query{Range: analytics.LastMonth})
	if i := slices.IndexFunc(report.Slices, func(day models.Slice) bool { return day.Requests > 0 }); i >= 0 {
		effect.Since = report.Slices[i].From
	}
	inPlan := func(scope string) bool { return s.Plans.UpgradeFor(proposed, scope) == "" }
	for _, called := range report.Routes {
		method, path, _ := strings.Cut(called.Name, " ")
		effect.Calls += called.Requests - called.Errors
		if route := s.Catalog.Find(method, path); route != nil && route.MissingScope(inPlan) != "" {
			effect.Refused += called.Requests - called.Errors
		}
	}
	return effect, err
}
