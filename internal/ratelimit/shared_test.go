package ratelimit

import (
	"crypto/rand"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"testing"
	"time"

	"pgregory.net/rapid"

	"keyward/internal/platform/cluster"
	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func connect(t *testing.T) (*database.DB, *cluster.Redis) {
	t.Helper()
	_, url := testenv.Redis(t)
	db, err := database.Open(t.Context(), "", t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = db.Close() })
	redis, err := cluster.Connect(url, "test", slog.New(slog.DiscardHandler))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(redis.Close)
	return db, redis
}

// Concurrent requests share runs of the script. Each must still get the figures of its own place in the order.
func TestEqualRequestsAtOnceCountAsIfInTurn(t *testing.T) {
	db, redis := connect(t)
	clock := testenv.NewClock()
	const requests = 200
	for _, limits := range [][3]models.Limit{{150, 120, 130}, {40, 1000, 1000}, {1000, 90, 7}, {1000, 1000, 1000}} {
		id := rand.Text()
		request := CountRequest{
			Budgets:    []Budget{{Owner: id, Limit: limits[0]}},
			AccountID:  id,
			PerDay:     limits[1],
			PerMonth:   limits[2],
			TakeMinute: true,
			TakeCall:   true,
		}
		// The reply is compared, and not the result, which also depends on the node's own windows.
		node := New(db, clock.Now, redis)
		node.OwnClock = true
		today, err := node.live.today(t.Context(), id)
		if err != nil {
			t.Fatal(err)
		}
		got, want := make([]string, requests), make([]string, requests)
		var running sync.WaitGroup
		for i := range int64(requests) {
			running.Go(func() {
				reply, err := node.runCountSeeded(t.Context(), &request, today)
				got[i] = fmt.Sprint(reply, err)
			})
			admitted, calls := min(i+1, int64(limits[0])), min(i+1, int64(slices.Min(limits[:])))
			want[i] = fmt.Sprintf("[0 %s %s %d %d %d 60000000] <nil>",
				luaBool(admitted > i), luaBool(calls > i), calls, calls, admitted)
		}
		running.Wait()
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Errorf("with the limits %v:\ngot  %v\nwant %v", limits, got, want)
		}
		if left := len(node.batches.next); left != 0 {
			t.Errorf("%d batches were left behind", left)
		}
	}
}

// Two nodes that share a Redis must answer just as one process does by itself.
func TestRedisCountsAsOneProcessDoes(t *testing.T) {
	db, redis := connect(t)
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
