package e2e

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

const adminAnalyticsPath = "/api/v1/admin/analytics"

func TestTheTotalsKeepTheUpstreamsFailuresApartFromRefusals(t *testing.T) {
	inBothShops(t, "", func(t *testing.T, s *shop) {
		admin := s.service(true)
		admin.get(adminAnalyticsPath).has("requests", 0).has("upstream", "unknown")
		other := s.outsider().mint("orders").via(s.gateway)
		other.get("/orders").want(200)
		admin.get(adminAnalyticsPath).has("upstream", "up")

		s.clock.Advance(3 * time.Hour)
		s.key.get("/orders?status=404")
		s.key.get("/admin").want(403)
		s.key.get("/nowhere").want(404)
		s.key.get("/orders?status=503")
		admin.get(adminAnalyticsPath).has("upstream", "degraded")
		s.upstream.Close()
		s.key.get("/orders").want(502)
		other.get("/orders").want(502)
		s.key.get("/admin").want(403) // A refusal says nothing about the upstream.

		// Two nodes that count the same rows store them once.
		check(t, s.AccessLog.Flush(t.Context()))
		nodes := []*server{s.server, s.secondNode()}
		together(2, func(i int) *reply { return admin.at(nodes[i]).get(adminAnalyticsPath) })
		wantTotals := func() {
			admin.get(adminAnalyticsPath).
				has("requests", 8).has("errors", 7).has("active_accounts", 2).
				has("refusals", 3).has("upstream_failures", 3).has("client_errors", 1).has("server_errors", 0).
				has("upstream", "down").has("sandbox_upstream", "unknown").
				has("top_accounts.*.account_id", []string{s.accountID("Acme"), s.accountID("Other")}).
				has("top_routes.0.route", "GET /orders").has("top_routes.0.requests", 5)
		}
		wantTotals()
		admin.get(adminAnalyticsPath+"?from="+s.in(-time.Hour)).has("requests", 7)
		admin.get(adminAnalyticsPath + "?from=soon").invalid("from")

		// After an upgrade, the totals are built from the log that is already there.
		nodes[1].stop()
		s.exec("DELETE FROM rollups WHERE account_id = '*'")
		s.exec("UPDATE progress SET position = 0 WHERE name = 'service_rollups'")
		wantTotals()
	})
}

// Long periods are read from weekly sums, together with days, hours and minutes at their ends.
func TestTheTotalsOfAnyPeriodCountEachCallOnce(t *testing.T) {
	s := inShop(t, "")
	const calls, pause = 12, 55 * time.Hour
	for range calls {
		s.clock.Advance(pause)
		s.key.get("/orders").want(200)
	}
	admin := s.service(true)
	admin.get(adminAnalyticsPath+"?from=0001-01-01T00:00:00Z&to=9999-01-01T00:00:00Z").has("requests", calls)
	for first := range calls {
		from := "?from=" + s.in(-time.Duration(first)*pause-time.Hour)
		admin.get(adminAnalyticsPath+from).has("requests", first+1)
		for last := 0; last < first; last += 3 {
			to := "&to=" + s.in(-time.Duration(last)*pause-time.Hour)
			admin.get(adminAnalyticsPath+from+to).has("requests", first-last).has("top_accounts.0.requests", first-last)
		}
	}
}

func TestTheOperatorWatchesTheServiceInChromium(t *testing.T) {
	s := inShop(t, "")
	operator := models.CommandActor("")
	_, err := s.Accounts.GrantOperator(t.Context(), operator, ownerEmail)
	check(t, err)
	customer := s.outsider()
	k := customer.mint("orders").via(s.gateway)
	_, err = s.Accounts.ApplyOperatorChanges(t.Context(), operator, "Other", accounts.OperatorChanges{
		PerDay: models.Some(new(models.Limit(12))), PerMonth: models.Some(new(models.Limit(12))), AddCredits: 2,
	})
	check(t, err)
	k.get("/reports").want(200)
	k.get("/reports").want(402)
	for range 3 {
		s.clock.Advance(time.Hour)
		together(3, func(int) *reply { return k.get("/orders").want(200) })
	}
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusServiceUnavailable) })
	together(3, func(int) *reply { return s.key.get("/orders") })

	b := signedInBrowser(t, s.server)
	testenv.Eventually(t, "the calls are counted", func() bool {
		b.visit("/operator")
		page := b.text("main")
		return strings.Contains(page, "10 of 12 calls this month") && strings.Contains(page, "10 of 12 calls today")
	})
	b.sees("The upstream is down", "Its last 3 calls failed", "Out of credits", "1 refused: insufficient_credits")
	b.inspect("overview")
	b.follow("The last failed call")
	b.sees("the API itself answered 503")

	// Lowering a limit shows first what it would have refused.
	b.follow("Overview")
	b.follow("Other")
	b.fill("per_minute", "2")
	b.fill("per_day", "6")
	b.follow("Save plan and limits")
	b.sees("would have refused calls that were served", "10 calls since Mar 4, 2030 at 10:00 UTC")
	equal(t, "the preview", evaluate[[]string](b, `[...document.querySelectorAll("#preview span")].map((e) => e.innerText)`),
		[]string{"3 refused", "4 refused", "None refused", "None refused"})
	b.inspect("preview")
	customer.get(summaryPath).has("daily_limit", 12)
	b.follow("Save anyway")
	customer.get(summaryPath).has("daily_limit", 6)
}
