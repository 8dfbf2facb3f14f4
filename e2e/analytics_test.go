package e2e

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"keyward/internal/analytics"
	"keyward/models"
)

// exactFigures works a group's figures out from its rows, the plain way.
func exactFigures(rows []models.Access, keep func(*models.Access) bool) (figures models.Figures) {
	var latencies []time.Duration
	for i := range rows {
		if keep(&rows[i]) {
			latencies = append(latencies, rows[i].Latency())
			if rows[i].Status >= 400 {
				figures.Errors++
			}
		}
	}
	slices.Sort(latencies)
	if figures.Requests = int64(len(latencies)); figures.Requests > 0 {
		at := func(percent int) time.Duration {
			return latencies[int(math.Ceil(float64(percent*len(latencies))/100))-1]
		}
		figures.P50, figures.P95, figures.P99 = at(50), at(95), at(99)
	}
	return figures
}

func closeTo(t *testing.T, what string, got, want models.Figures) {
	t.Helper()
	off := func(got, want time.Duration) bool { return float64((got - want).Abs()) > 0.0101*float64(want)+1 }
	if got.Requests != want.Requests || got.Errors != want.Errors || off(got.P50, want.P50) || off(got.P95, want.P95) ||
		off(got.P99, want.P99) {
		t.Errorf("%s: got %+v, want within 1%% of %+v", what, got, want)
	}
}

func TestPercentilesHoldAcrossMergedRollups(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, random := s.owner(), rand.New(rand.NewPCG(2030, 3))
		actor := models.Actor{AccountID: s.accountID("Acme")}
		keyIDs, routes, codes := []string{
			owner.mint().id,
			owner.mint().id,
			"",
		}, []string{
			"GET /a",
			"POST /b",
		}, []models.Code{
			"",
			"",
			"",
			"not_found",
			"conflict",
		}

		// Ever closer together, over about five days; from microseconds to minutes; summed up at odd moments.
		rows := make([]models.Access, 2500)
		for i := range rows {
			s.clock.Advance(time.Duration(random.Float64() * 2e12 * math.Pow(0.998, float64(i)) * 0.9))
			rows[i] = models.Access{
				RequestID: models.NewID(
					"req",
				),
				AccountID:     actor.AccountID,
				Time:          s.Clock.Now(),
				KeyID:         keyIDs[random.IntN(3)],
				Route:         routes[random.IntN(2)],
				Status:        200,
				ErrorCode:     codes[random.IntN(5)],
				LatencyMicros: 1 + int64(math.Exp(7+3*random.NormFloat64())),
			}
			if rows[i].ErrorCode != "" {
				rows[i].Status = rows[i].ErrorCode.Status()
			}
			s.AccessLog.Record(rows[i], false)
			if random.IntN(200) == 0 {
				check(t, s.AccessLog.Flush(t.Context()))
				check(t, s.Rollups.Update(t.Context()))
			}
		}
		check(t, s.Rollups.Prune(t.Context()))
		in := func(period models.Period, more func(*models.Access) bool) models.Figures {
			return exactFigures(rows, func(row *models.Access) bool {
				return !row.Time.Before(period.From) && row.Time.Before(period.To) && (more == nil || more(row))
			})
		}

		for _, span := range analytics.Ranges {
			report, err := s.Rollups.Report(t.Context(), actor, analytics.Query{Range: span})
			check(t, err)
			closeTo(t, span.Name, report.Total, in(report.Period, nil))
			equal(
				t,
				span.Name+": keys, routes and codes",
				[]int{len(report.Keys), len(report.Routes), len(report.Codes)},
				[]int{3, 2, 2},
			)
			for _, slice := range report.Slices {
				closeTo(t, fmt.Sprint(span.Name, " at ", slice.From), slice.Figures, in(slice.Period, nil))
			}
			for _, group := range slices.Concat(report.Keys, report.Routes, report.Codes) {
				closeTo(t, span.Name+" of "+group.Name, group.Figures, in(report.Period, func(row *models.Access) bool {
					return row.KeyID == group.Name ||
						(group.Name != "" && (row.Route == group.Name || string(row.ErrorCode) == group.Name))
				}))
			}
		}

		for range 30 {
			from := s.Clock.Now().Add(-time.Duration(random.Int64N(int64(6 * models.Day))))
			period := s.Rollups.Widen(
				models.Period{From: from, To: from.Add(time.Duration(random.Int64N(int64(4 * models.Day))))},
			)
			page, err := s.Rollups.ByKey(t.Context(), actor, period, models.PageRequest{})
			check(t, err)
			var requests int64
			for _, key := range page.Items {
				requests += key.Requests
				closeTo(
					t,
					fmt.Sprint(period),
					key.Figures,
					in(period, func(row *models.Access) bool { return row.KeyID == key.Name }),
				)
			}
			equal(t, fmt.Sprint("requests in ", period), requests, in(period, nil).Requests)
		}
	})
}

func TestTheAPIsPercentilesAreThoseOfTheExportedRows(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	older, k := owner.mint(), owner.mint()
	older.get(listingsPath)
	for range 100 {
		s.clock.Advance(7 * time.Minute)
		k.get(listingsPath)
	}
	var rows []models.Access
	for _, row := range owner.exportedRows("key_id=" + k.id) {
		rows = append(rows, models.Access{LatencyMicros: int64(math.Round(1000 * row.Latency))})
	}
	page := owner.get(analyticsPath + "?limit=1")
	at := func(name string) time.Duration { return time.Duration(1e6 * page.value("data.0."+name).(float64)) }
	closeTo(
		t,
		"the key",
		models.Figures{
			Requests: int64(page.sum("data.*.requests")),
			P50:      at("p50_ms"),
			P95:      at("p95_ms"),
			P99:      at("p99_ms"),
		},
		exactFigures(rows, func(*models.Access) bool { return true }),
	)
	owner.get(analyticsPath+"?cursor="+page.text("next_cursor")).
		has("data.*.key_id", []string{older.id}).
		has("next_cursor", nil)
	owner.get(analyticsPath + "?from=soon").invalid("from")
}
