package e2e

import "testing"

func TestCountsAreKeptForThisMonthAndTwoBefore(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		tables := []string{"call_counts", "sandbox_call_counts"}
		for _, table := range tables {
			// The clock shows March 2030. December has more rows than one batch deletes.
			s.exec(`WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1100)
				INSERT INTO ` + table + ` SELECT id, 202912, 31, 'run' || i, 1, 0 FROM accounts, n`)
			for _, month := range []int{203001, 203002, 203003} {
				s.exec("INSERT INTO "+table+" SELECT id, ?, 1, 'run', 7, 0 FROM accounts", month)
			}
		}
		check(t, s.Guard.Counters.PruneStored(t.Context()))
		for _, table := range tables {
			equal(t, "the calls in "+table, s.count("SELECT SUM(calls) FROM "+table), 3*7)
		}
	})
}
