package operator

import (
	"cmp"
	"context"
	"slices"
	"time"

	"keyward/models"
)

const (
	concernsPerKind = 10
	// alertedCompared bounds the accounts whose month is added up. Those with no quota left come first.
	alertedCompared = 500
)

// Concerns lists the accounts that have used 80% of the month's quota or of the day's limit, and those
// that have spent all their credits. Each kind lists its worst cases. Suspended accounts are left out,
// and so are deleted accounts, whose rows count as suspended.
func (s *Service) Concerns(ctx context.Context, actor models.Actor) (all []models.Concern, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	finders := []func(context.Context) ([]models.Concern, error){s.nearQuota, s.nearDayLimit, s.outOfCredits}
	for _, find := range finders {
		found, err := find(ctx)
		if err != nil {
			return nil, err
		}
		share := func(c models.Concern) float64 { return float64(c.Calls) / float64(max(1, c.Limit)) }
		slices.SortStableFunc(found, func(a, b models.Concern) int { return cmp.Compare(share(b), share(a)) })
		all = append(all, found[:min(concernsPerKind, len(found))]...)
	}
	return all, nil
}

// accountCalls holds the fields of an account that decide its limits, and a count of its calls.
type accountCalls struct {
	ID, Plan         string
	PerDay, PerMonth *models.Limit
	BoughtCalls      int64
	BoughtUntil      *time.Time
	Calls            int64
}

const limitColumns = "id, plan, per_day, per_month, bought_calls, bought_until"

func (s *Service) near(kind models.ConcernKind, rows []accountCalls) (concerns []models.Concern) {
	for _, row := range rows {
		plan := s.Plans.At(&models.Account{
			Plan:        row.Plan,
			PerDay:      row.PerDay,
			PerMonth:    row.PerMonth,
			BoughtCalls: row.BoughtCalls,
			BoughtUntil: row.BoughtUntil,
		}, s.Clock.Now())
		limit := plan.PerMonth
		if kind == models.ConcernDay {
			limit = plan.PerDay
		}
		if row.Calls > 0 && limit.Less(row.Calls) <= limit/5 {
			concerns = append(concerns, models.Concern{AccountID: row.ID, Kind: kind, Calls: row.Calls, Limit: limit})
		}
	}
	return concerns
}

// nearQuota looks only at the accounts that got a quota alert, so that it need not add up every account's month.
func (s *Service) nearQuota(ctx context.Context) ([]models.Concern, error) {
	const query = `SELECT ` + limitColumns + `, (
			SELECT CAST(COALESCE(SUM(calls - refunds), 0) AS BIGINT) FROM call_counts
			WHERE account_id = alerted.id AND month = ?
		) AS calls
		FROM (
			SELECT ` + limitColumns + ` FROM accounts WHERE alert_level > 0 AND suspended_at IS NULL
			ORDER BY alert_level DESC LIMIT ?
		) AS alerted`
	var rows []accountCalls
	err := s.DB.Read(ctx).Raw(query, monthNumber(s.Clock.Now()), alertedCompared).Scan(&rows).Error
	return s.near(models.ConcernMonth, rows), err
}

func (s *Service) nearDayLimit(ctx context.Context) ([]models.Concern, error) {
	// No account with a plan's own limit is near it before reaching most of the lowest such limit.
	lowest := slices.MinFunc(s.Plans, func(a, b models.Plan) int { return cmp.Compare(a.PerDay, b.PerDay) }).PerDay
	const query = `SELECT ` + limitColumns + `, calls FROM (
			SELECT account_id, CAST(SUM(calls - refunds) AS BIGINT) AS calls FROM call_counts
			WHERE month = ? AND day = ? GROUP BY account_id
		) AS today JOIN accounts ON accounts.id = today.account_id
		WHERE suspended_at IS NULL AND calls >= COALESCE(per_day - per_day / 5, ?)`
	now := s.Clock.Now()
	var rows []accountCalls
	err := s.DB.Read(ctx).Raw(query, monthNumber(now), now.Day(), int64(lowest-lowest/5)).Scan(&rows).Error
	return s.near(models.ConcernDay, rows), err
}

// outOfCredits leaves out the accounts that never had credits, which may not need any.
func (s *Service) outOfCredits(ctx context.Context) (concerns []models.Concern, err error) {
	const query = `SELECT id FROM accounts WHERE suspended_at IS NULL AND 0 = (
			SELECT balance FROM ledger_entries WHERE account_id = accounts.id AND amount <> 0
			ORDER BY sequence DESC LIMIT 1
		) ORDER BY id DESC LIMIT ?`
	var ids []string
	err = s.DB.Read(ctx).Raw(query, concernsPerKind).Scan(&ids).Error
	for _, id := range ids {
		concerns = append(concerns, models.Concern{AccountID: id, Kind: models.ConcernCredits})
	}
	return concerns, err
}
