package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net/url"
	"slices"
	"testing"
	"time"

	"keyward/internal/accesslog"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

// manyCustomers creates accounts that each have an owner, a key, credits, and calls on each of the last 30 days.
// It writes their rows directly, because the services would commit tens of thousands of transactions.
func manyCustomers(b *testing.B, s *server, count int) (all []*models.Key) {
	b.Helper()
	var customers []models.Account
	var users []*models.User
	var members []models.Membership
	var grants []models.LedgerEntry
	for i := range count {
		id, name := models.NewID("acct"), fmt.Sprint("customer", i)
		user := s.Accounts.NewUser(name+"@example.com", "", true)
		customers = append(customers, models.Account{ID: id, Name: name, SearchText: name + " " + id, Plan: "developer"})
		users = append(users, user)
		members = append(members, models.Membership{AccountID: id, UserID: user.ID, Role: models.Owner})
		grants = append(grants, models.LedgerEntry{ID: models.NewID("txn"), AccountID: id, Sequence: 1, Amount: 9, Balance: 9})
		all = append(all, &models.Key{
			KeyPass: models.KeyPass{ID: models.NewID("key"), AccountID: id, Scopes: []string{}, Generation: 1},
			Prefix:  models.NewSecret("sk_live_").DisplayPrefix(),
		})
	}
	for _, rows := range []any{customers, users, members, grants, all} {
		check(b, s.DB.Write(b.Context(), func(ctx context.Context, tx *database.Tx) error {
			return tx.CreateInBatches(rows, 20).Error
		}))
	}
	for ago := range 30 {
		day := s.clock.Now().AddDate(0, 0, -ago)
		s.exec("INSERT INTO call_counts SELECT id, ?, ?, 'run', 33, 0 FROM accounts", day.Year()*100+int(day.Month()), day.Day())
	}
	return all
}

// BenchmarkOperatorPages spreads the rows evenly over all accounts and over 30 days, which is the most work.
func BenchmarkOperatorPages(b *testing.B) {
	const customers, rows, lasting = 10_000, 611<<14 - 1, 30 * models.Day
	if !*large {
		b.Skip("add -large to create 10,000 accounts and 10,000,000 log rows")
	}
	onEachDatabase(b, func(b *testing.B, start func(*testing.B) *server) {
		s := start(b)
		clock := testenv.NewClock()
		s.clock.Advance(lasting + 26*models.Day + 13*time.Hour) // It is late on the month's last day but one.
		clock.Advance(26*models.Day + 13*time.Hour)
		browser := s.operator()
		all := manyCustomers(b, s, customers)
		// The accounts' own rollups are skipped. No page here reads them, and they would take most of the time.
		s.exec("UPDATE progress SET position = ? WHERE name IN ('rollups', 'rollups_pass')", rows)

		log := accesslog.NewLog(s.DB, clock.Now)
		traffic := &madeUpTraffic{
			server: s, random: rand.New(rand.NewPCG(2030, 6)), keyIDs: make([]string, 1000), lists: make([]string, 5),
		}
		var early, last string
		for i := 1; i <= rows; i++ {
			clock.Advance(lasting / rows)
			row, key := traffic.row(), all[traffic.random.IntN(customers)]
			row.AccountID, row.KeyID, row.RequestID = key.AccountID, key.ID, models.NewRequestID(clock.Now())
			log.Record(row, false)
			if last = row.RequestID; i == 5000 {
				early = last
			}
			if i%20_000 == 0 || i == rows {
				check(b, log.Flush(b.Context()))
			}
		}
		check(b, log.Index(b.Context()))
		check(b, s.Rollups.UpdateService(b.Context()))
		s.exec("ANALYZE")

		search := func(text string) string { return searchPage + "?q=" + url.QueryEscape(text) }
		for _, page := range [][2]string{
			{"overview 1h", "/operator?range=1h"},
			{"overview 24h", "/operator"},
			{"overview 7d", "/operator?range=7d"},
			{"overview 90d", "/operator?range=90d"},
			{"search by name", search("customer5000")},
			{"search by common word", search("customer")},
			{"search by e-mail", search("customer5000@example.com")},
			{"search by prefix", search(all[5000].Prefix)},
			{"search by old request", search(early)},
			{"search by new request", search(last)},
			{"accounts by month", customersPage},
			{"account", customersPage + "/" + all[5000].AccountID},
		} {
			b.Run(page[0], func(b *testing.B) {
				var times []time.Duration
				for b.Loop() {
					began := time.Now()
					browser.fetch(b, page[1])
					times = append(times, time.Since(began))
				}
				slices.Sort(times)
				b.ReportMetric(1000*times[(95*len(times)+99)/100-1].Seconds(), "p95-ms")
			})
		}
	})
}
