package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/models"
	"keyward/views"
)

func TestADamagedLogBlockCostsOnlyItsOwnRows(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		metrics := testenv.Address(t)
		s := start(t, databaseURL, func(settings *config.Settings) { settings.MetricsListen = config.Address(metrics) })
		owner, outsider := s.owner(), s.outsider()
		k := owner.mint()
		k.get(listingsPath).want(200)
		owner.get(analyticsPath).want(200).lacks("missing_rows")

		// Copies of the first block follow it: one lacks 3 bytes, one lacks a whole row, and one is intact.
		s.exec(`INSERT INTO access_log
			SELECT 1, 1, last_time, substr(block, 1, length(block) - 3) FROM access_log
			UNION ALL SELECT 2, 2, last_time, block FROM access_log
			UNION ALL SELECT 4, 1, last_time, block FROM access_log;
			UPDATE progress SET position = 5 WHERE name = 'access_log'`)

		const warning = "up to 3 requests may be missing"
		owner.get(analyticsPath).want(200).has("data.*.requests", []int{2}).has("missing_rows", 3)
		owner.get("/api/v1/access-log").want(200).has("data.*.status", []int{200, 200}).has("missing_rows", 3)
		owner.get("/api/v1/access-log?to=2029-01-01").want(200).lacks("missing_rows")
		owner.get("/api/v1/access-log?from=2031-01-01").want(200).lacks("missing_rows")
		outsider.get("/api/v1/access-log").want(200).has("missing_rows", 3).lacks(listingsPath)
		for _, format := range []string{"csv", "jsonl"} {
			export := owner.get("/api/v1/access-log?format=" + format).want(200).says("missing_rows").says(warning)
			equal(t, "requests in the export", strings.Count(string(export.body), "req_"), 2)
		}
		browser := s.logIn(ownerEmail)
		browser.get(views.AccessLogPath).want(200).says(warning)
		browser.get(views.AnalyticsPath).want(200).says(warning)

		metricIs := func(rows string) func() bool {
			return func() bool {
				body := s.stranger().via("http://" + metrics).get("/metrics").body
				return strings.Contains(string(body), "keyward_access_log_damaged_rows "+rows+"\n")
			}
		}
		testenv.Eventually(t, "the metric shows the damage", metricIs("3"))
		s.restart() // Analytics never read those blocks again, and must still know of them.
		owner.get(analyticsPath).has("missing_rows", 3)
		equal(t, "errors in the log", strings.Count(s.log.String(), "access_log are damaged") > 0, true)

		s.clock.Advance(90*models.Day + time.Hour)
		check(t, s.PruneAccessLog(t.Context()))
		equal(t, "blocks", s.count("SELECT COUNT(*) FROM access_log"), 0)
		testenv.Eventually(t, "the metric is 0 again", metricIs("0"))
	})
}

func TestADamagedRollupStopsNoOtherAccount(t *testing.T) {
	s := onSQLite(t)
	owner, outsider := s.owner(), s.outsider()
	damaged, intact := owner.mint(), outsider.mint()
	damaged.get(listingsPath).want(200)
	owner.get(analyticsPath).want(200)
	s.exec("UPDATE rollups SET total = substr(total, 1, length(total) - 3)")

	damaged.get(listingsPath).want(200)
	intact.get(listingsPath).want(200)
	outsider.get(analyticsPath).want(200).has("data.*.requests", []int{1})
	check(t, s.PruneAccessLog(t.Context()))
}
