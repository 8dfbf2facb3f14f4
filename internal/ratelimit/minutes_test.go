package ratelimit

import (
	"flag"
	"fmt"
	"os"
	"testing"
	"time"

	"pgregory.net/rapid"

	"keyward/internal/testenv"
	"keyward/models"
)

func TestMain(m *testing.M) {
	// The tests are seeded, unless -rapid.seed says otherwise.
	defaults := map[string]string{"rapid.seed": "20300304", "rapid.checks": "400", "rapid.nofailfile": "true"}
	for name, value := range defaults {
		if err := flag.Set(name, value); err != nil {
			os.Exit(2)
		}
	}
	testenv.Main(m)
}

// history is the reference model: the time of every admission, kept for ever.
type history []time.Time

func (h history) within(span time.Duration, now time.Time) (count models.Limit) {
	for _, at := range h {
		if now.Sub(at) < span {
			count++
		}
	}
	return count
}

var pauses = rapid.OneOf(
	rapid.SampledFrom([]int64{0, 1, 999_999_999, 1e9, 59e9, 60e9 - 1, 60e9, 61e9, 3600e9}),
	rapid.Int64Range(0, 2e9),
	rapid.Int64Range(0, 70e9),
)

func TestMinutesAgainstAPlainModel(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		clock := testenv.NewClock()
		minutes := newMinutes(clock.Now)
		limit := func(label string) models.Limit { return models.Limit(rapid.IntRange(1, 40).Draw(t, label)) }
		budgets := []Budget{
			{Owner: "key", Limit: limit("key's limit")},
			{Owner: "key", Route: "upload", Limit: limit("route's limit")},
		}
		histories := make([]history, 2)

		// take spends the key's budget, and with two the route's as well.
		take := func(count int) (BudgetStatus, bool) {
			status, admitted := minutes.count(true, budgets[:count])
			now := clock.Now()
			hasRoom := true
			exactlyLeft := models.Unlimited
			for i, budget := range budgets[:count] {
				hasRoom = hasRoom && histories[i].within(61*time.Second, now) < budget.Limit
				if admitted {
					histories[i] = append(histories[i], now)
				}
				inMinute := histories[i].within(time.Minute, now)
				if admitted && inMinute > budget.Limit {
					t.Fatalf("%d were admitted within a minute, over %+v", inMinute, budget)
				}
				exactlyLeft = min(exactlyLeft, budget.Limit.Less(int64(inMinute)))
			}
			if hasRoom && !admitted {
				t.Fatal("refused, although even 61 seconds hold fewer than the limit")
			}
			if wait := status.ResetsAt.Sub(now); status.Remaining > exactlyLeft || wait <= 0 || wait > time.Minute {
				t.Fatalf("%+v at %v, with %d left", status, now, exactlyLeft)
			}
			return status, admitted
		}

		t.Repeat(map[string]func(*rapid.T){
			"pause": func(t *rapid.T) { clock.Advance(time.Duration(pauses.Draw(t, "pause"))) },
			"burst": func(t *rapid.T) {
				count := rapid.IntRange(1, 2).Draw(t, "budgets")
				gap := time.Duration(rapid.Int64Range(0, 15e8).Draw(t, "gap"))
				for range rapid.IntRange(1, 50).Draw(t, "calls") {
					take(count)
					clock.Advance(gap)
				}
			},
			"use up, wait and retry": func(t *rapid.T) {
				count := rapid.IntRange(1, 2).Draw(t, "budgets")
				status, _ := minutes.count(false, budgets[:count])
				for range status.Remaining {
					if _, admitted := take(count); !admitted {
						t.Fatalf("fewer than the %d remaining were admitted", status.Remaining)
					}
				}
				status, _ = take(count)
				clock.Advance(status.ResetsAt.Sub(clock.Now()) - 1)
				_, early := take(count)
				clock.Advance(1)
				if _, onTime := take(count); early || !onTime {
					t.Fatalf("admitted just before the reset: %v; at it: %v", early, onTime)
				}
			},
			"change a limit": func(t *rapid.T) {
				budgets[rapid.IntRange(0, 1).Draw(t, "which")].Limit = limit("new limit")
			},
			"prune": func(*rapid.T) { minutes.prune() },
		})
	})
}

func TestAWindowHasOneSizeAndIsFreedWhenIdle(t *testing.T) {
	clock := testenv.NewClock()
	minutes := newMinutes(clock.Now)
	busy := Budget{Owner: "busy", Limit: models.MaxPerMinute}
	minutes.count(true, []Budget{busy})
	minutes.count(true, []Budget{{Owner: "idle", Limit: 1}})
	minutes.count(false, []Budget{{Owner: "never admitted", Limit: 1}})

	allocations := testing.AllocsPerRun(1, func() {
		for range 50_000 {
			clock.Advance(time.Millisecond)
			minutes.count(true, []Budget{busy})
		}
	})
	busiest := cap(minutes.windows[budgetName{owner: "busy"}].seconds)
	idlest := cap(minutes.windows[budgetName{owner: "idle"}].seconds)
	if allocations != 0 || busiest > 64 || idlest > 1 {
		t.Errorf("the windows have %d and %d buckets, and 50,000 admissions made %v allocations",
			busiest, idlest, allocations)
	}
	for _, want := range []int{1, 0} {
		minutes.prune()
		if len(minutes.windows) != want {
			t.Errorf("%d windows are kept, want %d", len(minutes.windows), want)
		}
		clock.Advance(time.Minute)
	}
}

func TestAClockThatGoesBackAdmitsNoMore(t *testing.T) {
	clock := testenv.NewClock()
	minutes, budget := newMinutes(clock.Now), Budget{Owner: "key", Limit: 1}
	minutes.count(true, []Budget{budget})
	clock.Advance(-time.Hour)
	if _, admitted := minutes.count(true, []Budget{budget}); admitted {
		t.Error("admitted")
	}
}

func BenchmarkTake(b *testing.B) {
	for _, keys := range []int{1, 100_000} {
		b.Run(fmt.Sprint(keys, " keys"), func(b *testing.B) {
			minutes, budgets := newMinutes(time.Now), make([]Budget, keys)
			for i := range budgets {
				budgets[i] = Budget{Owner: models.NewID("key"), Limit: models.MaxPerMinute}
			}
			for i := 0; b.Loop(); i++ {
				minutes.count(true, []Budget{budgets[i%keys]})
			}
		})
	}
}
