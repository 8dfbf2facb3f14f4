package e2e

import (
	"fmt"
	"net/url"
	"strconv"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

const summaryPath = "/api/v1/console/usage/summary"

func limit(calls models.Limit) models.Optional[*models.Limit] { return models.Some(&calls) }

// setTerms is `admin set-account Acme`.
func (s *server) setTerms(terms accounts.OperatorChanges) {
	s.tb.Helper()
	_, err := s.Accounts.ApplyOperatorChanges(s.tb.Context(), models.CommandActor(""), "Acme", terms)
	check(s.tb, err)
}

func (r *reply) budget(limit, remaining int, reset time.Time) *reply {
	r.tb.Helper()
	for _, spelling := range []string{"X-RateLimit-", "X-Rate-Limit-"} {
		r.hasHeader(spelling+"Limit", fmt.Sprint(limit)).
			hasHeader(spelling+"Remaining", fmt.Sprint(remaining)).
			hasHeader(spelling+"Reset", fmt.Sprint(reset.Unix()))
	}
	return r
}

func (r *reply) retryAfter() time.Duration {
	r.tb.Helper()
	seconds, err := strconv.Atoi(r.refused(429, "rate_limit_exceeded").header.Get("Retry-After"))
	check(r.tb, err)
	return time.Duration(seconds) * time.Second
}

func TestExactlyTheLimitPassesAndBothSecretsShareIt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		old := owner.mintWith(object{"name": "Limited", "rate_limit_per_minute": 5})
		secrets := []key{old, owner.rotate(old, nil)}
		equal(
			t,
			"statuses",
			together(50, func(i int) *reply { return secrets[i%2].get(listingsPath) }),
			map[int]int{200: 5, 429: 45},
		)
		owner.mint().get(listingsPath).want(200)
		owner.get(summaryPath).has("today", 6)
	})
}

func TestSteadyTrafficBelowTheLimitIsNeverRefused(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		k := s.owner().mint()
		s.setTerms(accounts.OperatorChanges{PerMinute: limit(25)})
		for range 10 * 20 {
			k.get(listingsPath).want(200)
			s.clock.Advance(3 * time.Second)
		}
	})
}

func TestWaitingRetryAfterIsEnough(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k := s.owner().mintWith(object{"name": "Limited", "rate_limit_per_minute": 2})
		began := s.clock.Now()
		s.clock.Advance(400 * time.Millisecond)
		k.get(listingsPath).want(200).budget(2, 1, began.Add(61*time.Second)).hasHeader("Retry-After", "")
		s.clock.Advance(10 * time.Second)
		k.get(listingsPath+"/9").want(404).budget(2, 0, began.Add(61*time.Second))

		s.clock.Advance(300 * time.Millisecond)
		wait := k.get(listingsPath).budget(2, 0, began.Add(61*time.Second)).says("2 calls a minute").retryAfter()
		equal(t, "Retry-After", wait, 50*time.Second)
		s.clock.Advance(wait - time.Second)
		k.get(listingsPath).want(429) // and takes nothing
		s.clock.Advance(time.Second)
		k.get(listingsPath).want(200).budget(2, 0, began.Add(71*time.Second))
	})
}

func TestRefusalsBeforeTheLimitTakeNothingAndTellOfIt(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k := owner.mintWith(object{"name": "Limited", "rate_limit_per_minute": 1})
	k.post(listingsPath, nil).want(403).budget(1, 1, s.clock.Now())
	k.get("/api/sandbox/v1/listings").want(403).budget(1, 1, s.clock.Now())
	k.get("/api/v1/keys").want(403).budget(1, 1, s.clock.Now())
	k.get(listingsPath).want(200)
	owner.delete(k.path).budget(1000, 1000, s.clock.Now())
	k.get(listingsPath).want(401).hasHeader("X-RateLimit-Limit", "")
}

func TestUploadsHaveABudgetOfTheirOwn(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k, reset := owner.mintSandbox("listings:read", "media:write"), s.clock.Now().Add(time.Minute)
	k.upload(4, "a.png", picture()).want(201).budget(30, 29, reset)
	equal(
		t,
		"statuses",
		together(35, func(int) *reply { return k.upload(4, "a.png", picture()) }),
		map[int]int{201: 29, 429: 6},
	)
	k.upload(4, "a.png", picture()).budget(30, 0, reset).says("This route's limit")
	k.get(listingsPath).want(200).budget(1000, 969, reset)
	owner.mintSandbox("media:write").upload(4, "a.png", picture()).want(201)
}

func TestDayAndMonthTurnOverAndOutliveARestart(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.clock.Advance(25 * models.Day) // 29 March, 10:00
		owner := s.owner()
		k, other, sandbox := owner.mint(), owner.mint(), owner.mintSandbox()
		s.setTerms(accounts.OperatorChanges{PerDay: limit(5), PerMonth: limit(8)})
		midnight, april := time.Date(2030, 3, 30, 0, 0, 0, 0, time.UTC), time.Date(2030, 4, 1, 0, 0, 0, 0, time.UTC)

		k.get(listingsPath).budget(5, 4, midnight)
		s.restart()
		equal(
			t,
			"statuses",
			together(30, func(i int) *reply { return []key{k, other}[i%2].get(listingsPath) }),
			map[int]int{200: 4, 429: 26},
		)
		s.restart()
		wait := k.get(listingsPath).budget(5, 0, midnight).says("5 calls a day").retryAfter()
		equal(t, "Retry-After", wait, 14*time.Hour)
		sandbox.get(listingsPath).want(200).hasHeader("X-RateLimit-Limit", "1000")
		k.get(summaryPath).
			want(200).
			has("today", 5).
			has("daily_limit", 5).
			has("month", 5).
			has("monthly_limit", 8).
			has("token_balance", 3).
			has("active_keys", 3)

		s.clock.Advance(wait - time.Millisecond)
		k.get(listingsPath).want(429).hasHeader("Retry-After", "1")
		s.clock.Advance(time.Millisecond)
		equal(
			t,
			"statuses",
			together(30, func(int) *reply { return k.get(listingsPath) }),
			map[int]int{200: 3, 402: 27},
		)

		s.clock.Advance(2*models.Day - time.Millisecond)
		check(t, s.Guard.Counters.Prune(t.Context()))
		k.get(listingsPath).refused(402, "quota_exhausted").budget(8, 0, april)
		s.restart()
		k.get(summaryPath).has("today", 0).has("month", 8).has("token_balance", 0)
		owner.get(listingsPath).want(402)
		owner.delete(other.path).want(200) // an empty quota keeps nobody from revoking

		s.clock.Advance(time.Millisecond)
		k.get(listingsPath).want(200).budget(5, 4, april.Add(models.Day))
		s.restart()
		k.get(summaryPath).has("today", 1).has("month", 1).has("active_keys", 2)
	})
}

func TestRetryAfterCoversEveryLimitThatIsSpent(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	s.setTerms(accounts.OperatorChanges{PerMinute: limit(2), PerDay: limit(1)})
	s.clock.Advance(14*time.Hour - 10*time.Second)
	k.get(listingsPath).want(200)
	// The day refuses this one, which takes the minute's last place.
	wait := k.get(listingsPath).retryAfter()
	equal(t, "Retry-After", wait, time.Minute)
	s.clock.Advance(wait)
	k.get(listingsPath).want(200)
	k.get(listingsPath).want(429)
	// The minute refuses this one, and the day would next.
	equal(t, "Retry-After", k.get(listingsPath).retryAfter(), 24*time.Hour-50*time.Second)

	s.setTerms(accounts.OperatorChanges{PerMonth: limit(2)})
	s.clock.Advance(k.get(listingsPath).says("2 calls a month").retryAfter())
	k.get(listingsPath).want(200)
}

func TestEachCallIsCountedOnce(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:read", "listings:write")
		k.get(summaryPath).
			has("today", 0).
			has("daily_limit", nil).
			has("monthly_limit", nil).
			has("token_balance", nil).
			has("credit_balance", 0)
		for i, call := range []func() *reply{
			func() *reply { return k.get(listingsPath).want(200) },
			func() *reply { return k.post(listingsPath, object{"address": "1 Main St"}).want(201) },
			func() *reply { return k.get(listingsPath + "/9").want(404) },
			func() *reply { return k.post(listingsPath, nil).want(422) },
			func() *reply { return owner.get(listingsPath).want(200) },
			func() *reply { return s.logIn(ownerEmail).get(listingsPath).want(200) },
		} {
			call()
			owner.get(summaryPath).has("today", i+1).has("month", i+1)
		}

		s.exec("ALTER TABLE media RENAME TO hidden")
		k.get(listingsPath).want(500)
		k.post(listingsPath+"/1/cancel", nil).want(500)
		owner.get(summaryPath).has("today", 6) // our own failures are free
	})
}

func TestASessionHasAMinuteLimitOnBusinessRoutesOnly(t *testing.T) {
	s := onSQLite(t)
	owner, developer := s.owner(), s.member("Acme", "developer@example.com", "developer")
	s.setTerms(accounts.OperatorChanges{PerMinute: limit(1)})
	owner.get(listingsPath).want(200)
	s.logIn(ownerEmail).get(listingsPath).want(429)
	developer.get(listingsPath).want(200)
	k := owner.mint()
	owner.get(summaryPath).want(200)
	k.get(summaryPath).want(200)
	k.get(summaryPath).want(429)
}

func TestNodesLearnEachOthersCounts(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		k, other := s.owner().mint(), s.secondNode()
		k.get(listingsPath)
		k.at(other).get(listingsPath)
		testenv.Eventually(
			t,
			"both have written",
			func() bool { return s.count("SELECT COUNT(*) FROM call_counts") == 2 },
		)
		k.get(listingsPath)
		testenv.Eventually(t, "the count is whole", func() bool {
			s.clock.Advance(time.Second)
			return k.get(summaryPath).text("today") == "3"
		})
	})
}

const tieredPlans = `plans:
  - {slug: free, name: Free, per_minute: 10, per_month: 100}
  - {slug: pro, name: Pro, per_minute: 120, allowlists: true, scopes: [users:read]}
`

func TestPlansGrantScopesAndBoundKeys(t *testing.T) {
	s := onSQLite(t, withSettings(t, tieredPlans))
	owner := s.owner()
	k := owner.mintWith(
		object{
			"name":                  "Pro",
			"scopes":                []string{"users:read", "listings:read"},
			"rate_limit_per_minute": 120,
			"allowed_ips":           []string{"127.0.0.1"},
		},
	)
	k.get("/api/v1/users").want(200).hasHeader("X-RateLimit-Limit", "120")

	s.setTerms(accounts.OperatorChanges{Plan: "free"})
	k.get("/api/v1/users").refused(403, "insufficient_scope").says("users:read needs the Pro plan")
	owner.get("/api/v1/users").refused(403, "insufficient_scope")
	k.get(listingsPath).want(200).hasHeader("X-RateLimit-Limit", "10")
	for field, value := range (object{"scopes": []string{"users:read"}, "rate_limit_per_minute": 11, "allowed_ips": []string{"127.0.0.1"}}) {
		owner.post("/api/v1/keys", object{"name": "New", field: value}).invalid(field)
	}
	for _, value := range []any{0, -1, 1.5, "ten"} {
		owner.patch(k.path, object{"rate_limit_per_minute": value}).invalid("rate_limit_per_minute")
	}
	// What a key has from a higher plan does not stand in the way of an edit.
	s.logIn(ownerEmail).post(keysPage+"/"+k.id+"/edit", url.Values{
		"name": {"Renamed"}, "scopes": {"users:read"}, "rate_limit_per_minute": {"120"}, "allowed_ips": {"127.0.0.1"},
	}).want(303)
	owner.get("/api/v1/audit?action=account.updated").
		has("data.0.details", object{"before": object{"plan": "pro"}, "after": object{"plan": "free"}})
}
