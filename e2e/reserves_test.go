package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

const meteredRoute = "  - {method: [GET, POST], path: /jobs, scopes: [orders], reserve: 10}\n"

// charges returns what each charged call has cost, oldest first.
func (s *server) charges() (costs []int) {
	s.tb.Helper()
	const query = "SELECT unpaid - amount FROM ledger_entries WHERE kind = 'charge' ORDER BY sequence"
	check(s.tb, s.DB.Read(s.tb.Context()).Raw(query).Scan(&costs).Error)
	return costs
}

func (s *server) wantCredits(want models.Credits) {
	s.tb.Helper()
	got, err := s.Ledger.Credits(s.tb.Context(), s.accountID("Acme"))
	check(s.tb, err)
	equal(s.tb, "the credits", got, want)
}

// stateCost is an upstream that takes its header, its trailer and its status from the query.
func stateCost(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	w.Header()["X-Keyward-Cost"] = slices.Concat(query["header"], r.Header["X-Keyward-Cost"])
	if query.Has("announce") {
		w.Header().Set("Trailer", "X-Keyward-Cost")
	}
	if query.Has("fail") {
		w.WriteHeader(http.StatusBadRequest)
	}
	_, _ = io.WriteString(w, "done")
	if query.Has("trailer") {
		_ = http.NewResponseController(w).Flush()
		w.Header().Set(http.TrailerPrefix+"X-Keyward-Cost", query.Get("trailer"))
	}
	if query.Has("break") {
		panic(http.ErrAbortHandler)
	}
}

func TestACallIsChargedWhatItsUpstreamStates(t *testing.T) {
	inBothShops(t, meteredRoute, func(t *testing.T, s *shop) {
		s.upstream.answers(stateCost)
		s.setTerms(accounts.OperatorChanges{AddCredits: 9})
		s.key.get("/jobs?header=1").refused(402, "insufficient_credits")
		s.setTerms(accounts.OperatorChanges{AddCredits: 991})
		balance := int64(1000)
		for _, test := range []struct {
			query string
			cost  int64
			// header is X-Credits-Charged.
			header string
		}{
			{"header=3", 3, "3"},
			{"header=0", 0, "0"},
			{"header=25", 25, "25"},
			{"", 10, "10"},
			{"header=-1", 10, "10"},
			{"header=2.5", 10, "10"},
			{"header=1&header=2", 10, "10"},
			{"header=99999999999999999999", 10, "10"},
			{"header=3&fail", 0, "0"},
			{"trailer=4&announce", 4, ""},
			{"trailer=5", 5, ""},
			{"trailer=free", 10, ""},
			{"trailer=4&break", 0, ""},
			{"header=3&trailer=4&break", 0, "3"},
		} {
			for _, caller := range []*client{s.key.client, s.key.once(test.query + ".")} {
				request := caller.with("X-Keyward-Cost", "0").request(http.MethodPost, "/jobs?"+test.query, nil)
				response, err := transport.RoundTrip(request)
				check(t, err)
				_, err = io.Copy(io.Discard, response.Body)
				_ = response.Body.Close()
				equal(t, test.query+" breaks", err != nil, strings.Contains(test.query, "break"))
				equal(t, test.query+" says", response.Header.Get("X-Credits-Charged"), test.header)
				if seen := fmt.Sprint(response.Header, response.Trailer); strings.Contains(seen, "Keyward-Cost") {
					t.Errorf("%s: the client saw %s", test.query, seen)
				}
				balance -= test.cost
				s.wantCredits(models.Credits{Balance: balance})
			}
		}
		s.wantLoggedCredits(s.owner, 1000-balance)
	})
}

func TestACostAboveTheBalanceIsOwedAndRepaidFirst(t *testing.T) {
	inBothShops(t, meteredRoute, func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 25})
		finish, finished := make(chan struct{}), make(chan struct{})
		s.upstream.answers(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Query().Has("slow") {
				<-finish
			}
			stateCost(w, r)
		})
		go func() {
			defer close(finished)
			s.key.get("/jobs?slow&header=4").want(200)
		}()
		testenv.Eventually(t, "the slow call has arrived", func() bool { return len(s.upstream.requests()) == 1 })
		s.owner.get(summaryPath).has("credit_balance", 15).has("credits_held", 10)

		s.key.get("/jobs?header=100").want(200).hasHeader("X-Credits-Charged", "100")
		s.wantCredits(models.Credits{Balance: 10, Held: 10, Owed: 85})
		s.key.get("/reports").refused(402, "insufficient_credits").says("owes 85")
		s.key.get("/orders").want(200)
		close(finish)
		<-finished
		s.wantCredits(models.Credits{Owed: 79})
		s.key.via(s.url).get(summaryPath).has("credit_balance", 0).has("credits_owed", 79)
		s.owner.get(transactionsPath).has("data.0.type", "repayment").has("data.0.amount", -6).
			has("data.2.amount", -15).has("data.2.unpaid", 85)
		s.service(true).get(adminAccountsPath+"/"+s.accountID("Acme")).has("usage.credits_owed", 79)
		s.logIn(ownerEmail).get("/settings/plan").says("79 owed").says("85 more than the balance")

		s.setTerms(accounts.OperatorChanges{AddCredits: 50})
		s.wantCredits(models.Credits{Owed: 29})
		s.setTerms(accounts.OperatorChanges{AddCredits: 31})
		s.key.get("/reports").want(200)
		s.wantCredits(models.Credits{})
	})
}

func TestVerifyReservesAndIsSettledOnce(t *testing.T) {
	inBothShops(t, meteredRoute+"sandbox_upstream: UPSTREAM", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		server := s.service(false)
		reserve := func(body object) string {
			return "/api/v1/verify/" + server.post("/api/v1/verify", body).has("valid", true).text("request_id") + "/settle"
		}
		server.post("/api/v1/verify", object{"key": s.key.secret, "reserve": 101}).has("code", "insufficient_credits")
		server.post("/api/v1/verify", object{"key": s.key.secret, "reserve": 0}).invalid("reserve")
		server.post("/api/v1/verify", object{"key": s.key.secret, "reserve": 1, "cost": 1}).invalid("reserve")

		settle := reserve(object{"key": s.key.secret, "reserve": 60})
		s.wantCredits(models.Credits{Balance: 100, Held: 60})
		server.post(settle, object{}).invalid("cost")
		server.post(settle, object{"cost": -1}).invalid("cost")
		s.owner.post(settle, object{"cost": 0}).want(403)
		nodes := []*client{server, server.at(s.secondNode())}
		statuses := together(10, func(i int) *reply { return nodes[i%2].post(settle, object{"cost": 7}) })
		equal(t, "statuses", statuses, map[int]int{200: 1, 409: 9})
		s.wantCredits(models.Credits{Balance: 93})

		fixed := reserve(object{"key": s.key.secret, "path": "/jobs", "cost": 3})
		server.post(fixed, object{"cost": 0}).refused(404, "not_found")
		sandbox := reserve(object{"key": s.owner.mintSandbox("orders").secret, "environment": "test", "reserve": 500})
		server.post(sandbox, object{"cost": 400}).want(200).has("credits_charged", 0)
		server.post(sandbox, object{"cost": 400}).refused(409, "conflict").says("at a cost of 0 credits")
		s.wantCredits(models.Credits{Balance: 90})

		// A reserve outlasts a restart, and is charged in full if nobody settles it.
		answer := server.post("/api/v1/verify", object{"key": s.key.secret, "path": "/jobs"}).
			has("credits_reserved", 10).has("credits_charged", 0).has("settle_by", "2030-03-04T10:15:00Z")
		s.restart()
		s.clock.Advance(15 * time.Minute)
		server.post("/api/v1/verify/"+answer.text("request_id")+"/settle", object{"cost": 1}).refused(409, "conflict")
		check(t, s.Guard.Holds.ChargeOverdue(t.Context()))
		s.wantCredits(models.Credits{Balance: 80})

		s.stranger().with("X-Keyward-Token", s.serviceToken("proxy", false)).with("X-API-Key", s.key.secret).
			with("X-Forwarded-Proto", "https").with("X-Forwarded-Method", "GET").with("X-Forwarded-Uri", "/jobs").
			get("/auth/check/caddy").want(200).hasHeader("X-Credits-Charged", "10")
		equal(t, "charges", s.charges(), []int{7, 3, 10, 10})
	})
}

func TestAnAnswerIsWithheldIfItsChargeCannotBeRecorded(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	s := openShop(t, link.URL, "")
	s.setTerms(accounts.OperatorChanges{AddCredits: 10})
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		link.Cut()
		_, _ = io.WriteString(w, "the report")
	})
	accountID := s.accountID("Acme")
	hasBalance := func(balance int64) func() bool {
		return func() bool {
			credits, err := s.Ledger.Credits(t.Context(), accountID)
			return err == nil && credits == models.Credits{Balance: balance}
		}
	}
	s.key.post("/reports", nil).refused(503, "unavailable").lacks("the report")
	link.Restore()
	testenv.Eventually(t, "the call is refunded", hasBalance(10))

	// With an idempotency key, the charge and the answer are recorded later, and the retry gets the answer.
	s.key.once("a").post("/reports", nil).refused(503, "unavailable")
	link.Restore()
	testenv.Eventually(t, "the call is charged", hasBalance(8))
	s.key.once("a").post("/reports", nil).want(200).says("the report")
	equal(t, "requests that reached the upstream", len(s.upstream.requests()), 2)
}

func TestABudgetIsExactOnEveryKindOfRoute(t *testing.T) {
	inBothShops(t, meteredRoute+"builtin_api: true", func(t *testing.T, s *shop) {
		s.setTerms(accounts.OperatorChanges{AddCredits: 1000})
		k := s.owner.mint("orders", "listings:read", "listings:write")
		server := s.service(false)
		other := s.secondNode()
		gateways := []*client{k.via(s.gateway).withoutIdempotency(), k.via(other.gateway).withoutIdempotency()}
		setBudget := func(budget string) {
			s.exec("UPDATE api_keys SET budget = ? WHERE id = ?", budget, k.id)
			check(t, other.DB.CatchUp(t.Context())) // Cache.Sync could join a sync that began before the change.
		}

		setBudget(`{"credits": 21, "period": "day"}`)
		statuses := together(40, func(i int) *reply { return gateways[i%2].get("/reports") })
		equal(t, "paid calls", statuses, map[int]int{200: 10, 402: 30})
		gateways[0].get("/jobs").refused(402, "key_budget_exhausted").says("2030-03-05T00:00:00Z")
		gateways[0].get("/orders").want(200)
		s.clock.Advance(models.Day)
		s.upstream.answers(stateCost)
		gateways[0].get("/jobs?header=50").want(200)
		gateways[0].get("/reports").refused(402, "key_budget_exhausted")
		s.upstream.answers(nil)

		setBudget(`{"calls": 12, "period": "total"}`)
		gateways[0].get("/orders?status=500").want(500)
		gateways[0].get("/orders?status=404").want(404)
		first := gateways[0].once("a").post("/orders", "{}").want(200)
		calls := []func() *reply{
			func() *reply { return gateways[1].get("/orders") },
			func() *reply { return k.get(listingsPath) },
			func() *reply { return k.post(listingsPath, newListing) },
		}
		statuses = together(30, func(i int) *reply { return calls[i%3]() })
		equal(t, "admitted calls", statuses[200]+statuses[201], 10)
		equal(t, "refused calls", statuses[402], 20)
		server.post("/api/v1/verify", object{"key": k.secret}).has("code", "key_budget_exhausted")
		gateways[1].once("a").post("/orders", "{}").replays(first)
		k.get(summaryPath).want(200)
	})
}

func TestTheReferenceShowsAReserve(t *testing.T) {
	s := inShop(t, meteredRoute)
	s.logIn(ownerEmail).get(referencePage + "/routes").want(200).says("Charged by use, reserves 10 credits")
}

func TestTheReferenceAndTheConsoleShowThePriceOfAToken(t *testing.T) {
	s := inShop(t, modelRoute+
		"  - {method: POST, path: /chat, scopes: [orders], reserve: 10, usage: {format: openai, output: 0.25}}\n")
	browser := s.logIn(ownerEmail)
	browser.get(referencePage + "/routes").want(200).
		says("1 credit per input token").says("0.25 credits per output token").lacks(">0 credits per")
	browser.get(consolePage + "?route=POST+/chat").want(200).says("0.25 credits per output token")
}

func TestABudgetBelowTheReserveIsExplained(t *testing.T) {
	s := inShop(t, meteredRoute)
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	budget := object{"credits": 9, "period": "month"}
	k := s.owner.mintWith(object{"name": "Worker", "scopes": []string{"orders"}, "budget": budget})
	k.via(s.gateway).get("/jobs").refused(402, "key_budget_exhausted").says("needs 10 credits to start")
	browser := s.logIn(ownerEmail)
	testenv.Eventually(t, "the key's page explains the reserve", func() bool {
		page := browser.get(keysPage + "/" + k.id)
		return strings.Contains(string(page.body), "needs its whole reserve to start")
	})
}
