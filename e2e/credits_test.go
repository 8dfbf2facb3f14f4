package e2e

import (
	"testing"

	"keyward/internal/accounts"
)

const (
	reviewsPath      = "/api/v1/reviews"
	transactionsPath = "/api/v1/c/transactions"
)

var firstListing = object{"listing_number": 1}

func TestExactlyTheCreditsPass(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		owner.post(listingsPath, object{"address": "1 Main St"}).want(201)
		old := owner.mint("reviews:write")
		callers := []*client{old.client, owner.rotate(old, nil).client}
		s.setTerms(accounts.OperatorChanges{AddCredits: 10})

		equal(
			t,
			"statuses",
			together(100, func(i int) *reply { return callers[i%2].post(reviewsPath, firstListing) }),
			map[int]int{201: 10, 402: 90},
		)
		owner.get(summaryPath).has("credit_balance", 0).has("today", 11)
		owner.get(transactionsPath).
			has("data.*.balance", []int{0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10}).
			has("data.0.actor_id", old.id)
		equal(t, "reviews", s.count("SELECT COUNT(*) FROM reviews"), 10)

		s.setTerms(accounts.OperatorChanges{AddCredits: 10})
		callers[1] = callers[1].at(s.secondNode())
		equal(
			t,
			"statuses on two nodes",
			together(60, func(i int) *reply { return callers[i%2].post(reviewsPath, firstListing) }),
			map[int]int{201: 10, 402: 50},
		)
		equal(t, "the ledger's sum", s.count("SELECT CAST(SUM(amount) AS BIGINT) FROM ledger_entries"), 0)
	})
}

func TestWorkThatFailsCostsNothing(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint("listings:write", "reviews:write")
		k.post(listingsPath, object{"address": "1 Main St"})
		k.post(listingsPath, object{"address": "2 Main St"})
		k.post(listingsPath+"/2/cancel", nil).want(200)
		s.setTerms(accounts.OperatorChanges{AddCredits: 1})

		k.post(reviewsPath, object{"listing_number": 3}).refused(404, "not_found")
		k.post(reviewsPath, object{"listing_number": 2}).refused(409, "conflict")
		k.post(reviewsPath, object{"listing_number": "one"}).invalid("listing_number")
		k.post(reviewsPath, nil).invalid("listing_number")
		k.post(reviewsPath, "{").want(400)
		owner.mintSandbox("reviews:write").post(reviewsPath, object{"listing_number": 2}).want(201)

		// The work is done and charged, and then its answer cannot be stored.
		retried := k.with("Idempotency-Key", "once")
		s.exec("ALTER TABLE stored_answers RENAME COLUMN resources TO hidden")
		retried.post(reviewsPath, firstListing).want(500)
		s.exec("ALTER TABLE stored_answers RENAME COLUMN hidden TO resources")
		equal(t, "live reviews", s.count("SELECT COUNT(*) FROM reviews WHERE environment = 'live'"), 0)
		owner.get(transactionsPath).has("data.*.type", []string{"grant"})

		s.restart()
		charged := retried.post(reviewsPath, firstListing).want(201)
		retried.post(reviewsPath, firstListing).
			want(201).
			hasHeader("X-Idempotent-Replay", "true")
			// with no credit left
		owner.get(transactionsPath).
			has("data.*.amount", []int{-1, 1}).
			has("data.0.request_id", charged.header.Get("X-Request-Id"))
	})
}

func TestTransactionsAreForOwners(t *testing.T) {
	s := onSQLite(t)
	owner, developer := s.owner(), s.member("Acme", "developer@example.com", "developer")
	s.setTerms(accounts.OperatorChanges{AddCredits: 5})
	k, plain := owner.mint("transactions:read"), developer.mint()
	k.get(transactionsPath).has("data.*.amount", []int{5})
	owner.mintSandbox("transactions:read").get(transactionsPath).has("data", []any{})

	scopes := object{"name": "Mine", "scopes": []string{" transactions:read"}}
	for _, r := range []*reply{
		developer.get(transactionsPath), developer.post("/api/v1/keys", scopes), developer.patch(plain.path, scopes),
		developer.post(k.path+"/rotate", nil), developer.patch(k.path, object{"scopes": []string{"listings:read"}}),
	} {
		r.refused(403, "forbidden")
	}
	s.logIn("developer@example.com").get("/settings/plan").want(200).lacks("Credit ledger")
	developer.delete(k.path).want(200)
}

func TestARefusedRequestNeverHoldsTheMonthsLastCall(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		owner.post(listingsPath, newListing)
		k := owner.mint("reviews:write")
		s.setTerms(accounts.OperatorChanges{PerMonth: limit(3), AddCredits: 1})
		statuses := together(60, func(int) *reply { return k.post(reviewsPath, firstListing).lacks("quota_exhausted") })
		equal(t, "statuses", statuses, map[int]int{201: 1, 402: 59})

		s.setTerms(accounts.OperatorChanges{PerMonth: limit(5), AddCredits: 50})
		equal(
			t,
			"statuses",
			together(30, func(int) *reply { return k.post(reviewsPath, firstListing) }),
			map[int]int{201: 3, 402: 27},
		)
		owner.get(summaryPath).has("token_balance", 0).has("credit_balance", 47)
	})
}
