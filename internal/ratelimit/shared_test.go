package ratelimit

import (
	"crypto/rand"
	"log/slog"
	"testing"
	"time"

	"pgregory.net/rapid"

	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

// Two nodes that share a Redis must answer just as one process does by itself.
func TestRedisCountsAsOneProcessDoes(t *testing.T) {
	_, url := testenv.Redis(t)
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	redis, err := cluster.Connect(url, "test", slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	defer redis.Close()

	rapid.Check(t, func(t *rapid.T) {
		clock, id := testenv.NewClock(), rand.Text()
		alone, nodes := New(db, clock.Now, nil), []*Counters{New(db, clock.Now, redis), New(db, clock.Now, redis)}
		nodes[0].OwnClock, nodes[1].OwnClock = true, true
		limit := func(label string, most int) models.Limit {
			return models.Limit(rapid.IntRange(1, most).Draw(t, label))
		}
		budgets := []Budget{
			{Owner: id, Limit: limit("key's limit", 6)},
			{Owner: id, Route: "upload", Limit: limit("route's limit", 6)},
		}
		perDay, perMonth := limit("day's limit", 12), limit("month's limit", 20)

		for range 20 {
			clock.Advance(rapid.SampledFrom([]time.Duration{
				0, 0, 0, time.Microsecond, 400 * time.Millisecond,
				time.Second, 29 * time.Second, 59 * time.Second, time.Minute, 14 * models.Day,
			}).Draw(t, "pause"))
			node := nodes[rapid.IntRange(0, 1).Draw(t, "node")]
			request := CountRequest{
				Budgets:   budgets[:rapid.IntRange(0, 2).Draw(t, "budgets")],
				AccountID: id,
				PerDay:    perDay,
				PerMonth:  perMonth,
				TakeCall:  rapid.Bool().Draw(t, "take a call"),
			}
			request.TakeMinute = len(request.Budgets) > 0 && rapid.IntRange(0, 5).Draw(t, "take from the minute") > 0
			want, wantErr := alone.Count(t.Context(), request)
			got, err := node.Count(t.Context(), request)
			if err != nil || wantErr != nil || !redis.Up() {
				t.Fatal(err, wantErr)
			}
			if got.TookMinute != want.TookMinute || (got.Call == Call{}) != (want.Call == Call{}) ||
				got.Day != want.Day || got.Month != want.Month ||
				got.Minute.Remaining != want.Minute.Remaining || !got.Minute.ResetsAt.Equal(want.Minute.ResetsAt) {
				t.Fatalf("got  %+v\nwant %+v", got, want)
			}
			if got.Call != (Call{}) && rapid.IntRange(0, 3).Draw(t, "refund") == 0 {
				alone.Refund(want.Call)
				node.Refund(got.Call)
			}
		}
	})
}
