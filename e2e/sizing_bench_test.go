package e2e

import (
	"fmt"
	"log/slog"
	"testing"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/models"
)

// The benchmarks in this file give the figures of docs/sizing.md. Each adds many things of one kind to a new
// database, and reports how much their tables and indexes have grown for each.

// bytesOf returns the size of tables on disk, with their indexes and partitions.
func (s *server) bytesOf(tables ...string) int {
	s.tb.Helper()
	if s.Settings.DatabaseURL == "" {
		return s.count("SELECT SUM(pgsize) FROM dbstat JOIN sqlite_schema USING (name) WHERE tbl_name IN ?", tables)
	}
	return s.count(`SELECT CAST(SUM(pg_total_relation_size(oid)) AS BIGINT) FROM pg_class
		WHERE relkind = 'r' AND regexp_replace(relname, '_\d+$', '') IN ?`, tables)
}

// growth returns a function that reports how much the tables have grown since this call, for each of count things.
func growth(b *testing.B, s *server, unit string, tables ...string) (report func(count int)) {
	b.Helper()
	before := s.bytesOf(tables...)
	return func(count int) {
		b.ReportMetric(float64(s.bytesOf(tables...)-before)/float64(count), "bytes/"+unit)
		b.ReportMetric(0, "ns/op")
	}
}

func BenchmarkSizeOfALoggedRequest(b *testing.B) {
	const segmentRows = 1 << 14
	atGateway := func(row *models.Access) { row.Source, row.Resources = models.FromGateway, "" }
	for _, c := range []struct {
		name               string
		keys               int
		rows, rowsPerFlush int
		change             func(*models.Access)
	}{
		{"one busy key", 1, 8 * segmentRows, 1000, atGateway},
		{"many busy keys", 1000, 8 * segmentRows, 1000, atGateway},
		{"a quiet server", 1000, segmentRows, 1, atGateway},
		{"the built-in API", 1000, 8 * segmentRows, 1000, func(*models.Access) {}},
	} {
		b.Run(c.name, func(b *testing.B) {
			onEachDatabase(b, func(b *testing.B, start func(*testing.B) *server) {
				s := start(b)
				traffic := newTraffic(b, s, time.Hour)
				traffic.keyIDs = traffic.keyIDs[:c.keys]
				log := accesslog.NewLog(s.DB, traffic.clock.Now)
				report := growth(b, s, "request", "access_log", "access_postings", "access_segments")
				for i := 1; i <= c.rows; i++ {
					row := traffic.row()
					row.RequestID = models.NewRequestID(traffic.clock.Now())
					c.change(&row)
					log.Record(row, false)
					traffic.clock.Advance(time.Millisecond)
					if i%c.rowsPerFlush == 0 || i == c.rows {
						check(b, log.Flush(b.Context()))
					}
				}
				check(b, log.Index(b.Context()))
				report(c.rows)
			})
		})
	}
}

func BenchmarkSizeOfAPaidCall(b *testing.B) {
	const calls, atOnce = 20_000, 20
	run := func(b *testing.B, databaseURL string) {
		settings := "upstream: " + newUpstream(b).URL + `
routes: [{method: POST, path: /reports, scopes: [reports], cost: 1}]
plans: [{slug: large, per_minute: 1000000}]`
		quiet := func(settings *config.Settings) { settings.LogLevel.Level = slog.LevelInfo }
		s := start(b, databaseURL, withSettings(b, settings), quiet)
		caller := s.owner().mint("reports").via(s.gateway).withoutIdempotency()
		s.setTerms(accounts.OperatorChanges{AddCredits: calls})
		report := growth(b, s, "call", "ledger_entries")
		for range calls / atOnce {
			equal(b, "statuses", together(atOnce, func(int) *reply { return caller.post("/reports", nil) }), map[int]int{200: atOnce})
		}
		report(calls)
	}
	b.Run("sqlite", func(b *testing.B) { run(b, "") })
	b.Run("postgres", func(b *testing.B) { run(b, testenv.Postgres(b)) })
}

// Each key is created, which is an audit entry, and is then used once a day.
func BenchmarkSizeOfAKey(b *testing.B) {
	const count, days = 10_000, 5
	onEachDatabase(b, func(b *testing.B, start func(*testing.B) *server) {
		s := start(b)
		s.owner()
		actor := models.CommandActor(s.accountID("Acme"))
		actor.ID, actor.Name, actor.IP = models.NewID("user"), ownerEmail, "198.51.100.17"
		reportKeys := growth(b, s, "key", "api_keys", "key_secrets", "key_uses")
		reportEntries := growth(b, s, "audit-entry", "audit_entries")
		var ids []string
		for i := range count {
			minted, err := s.Keys.Create(b.Context(), actor, keys.New{Input: keys.Input{
				Name:   models.Some(fmt.Sprint("Production ", i)),
				Scopes: models.Some([]string{"listings:read", "listings:write"}),
			}})
			check(b, err)
			ids = append(ids, minted.Key.ID)
			s.caller(minted.Secret.Reveal()).get("/api/v1/tokens/verify").want(200)
		}
		check(b, s.Keys.Uses.Flush(b.Context()))
		reportKeys(count)
		reportEntries(count)

		for range days {
			s.clock.Advance(models.Day)
			for i := range 10 * count {
				s.AccessLog.Record(models.Access{
					AccountID: actor.AccountID, KeyID: ids[i/10], Status: 200, LatencyMicros: int64(1000 << (i % 10)),
					Route: fmt.Sprintf("GET /v1/resource-%d/{id}", i%3),
				}, false)
			}
			check(b, s.AccessLog.Flush(b.Context()))
			check(b, s.Rollups.Update(b.Context()))
		}
		b.ReportMetric(float64(s.bytesOf("rollups"))/float64(s.count("SELECT COUNT(*) FROM rollups")), "bytes/rollup")
	})
}
