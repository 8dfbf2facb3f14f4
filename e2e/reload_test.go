package e2e

import (
	"net/http"
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/models"
)

// reload changes some settings of the running server. They must need no restart.
func (s *server) reload(settings string) {
	s.tb.Helper()
	wanted := s.Settings
	withSettings(s.tb, settings)(&wanted)
	needRestart, err := s.web.Reload(s.tb.Context(), wanted)
	check(s.tb, err)
	equal(s.tb, "settings that need a restart", len(needRestart), 0)
}

func TestAReloadReachesThePagesAndTheBackgroundJobs(t *testing.T) {
	s := inShop(t, "")
	browser := s.logIn(ownerEmail)
	s.key.get("/orders").want(200)
	s.reload("upstream: " + s.upstream.URL + shopRoutes + `
  - {method: GET, path: /parcels, scopes: [parcels]}
plans: [{slug: enterprise, name: Renamed, per_minute: 100, per_month: 2}]`)

	browser.get(billingPage).says("Renamed")
	s.owner.mint("parcels").via(s.gateway).get("/parcels").want(200)
	testenv.Eventually(t, "a job has noticed that the new quota is spent", func() bool {
		var account models.Account
		check(t, s.DB.Read(t.Context()).Take(&account).Error)
		return account.Alert.Level == models.QuotaSpent && account.Alert.Limit == 2
	})
	s.owner.logged(2)
}

func TestARequestThatSpansAReloadKeepsItsPriceAndItsIdempotencyKey(t *testing.T) {
	s := inShop(t, "")
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	release := make(chan struct{})
	s.upstream.answers(func(w http.ResponseWriter, _ *http.Request) {
		<-release
		w.WriteHeader(http.StatusBadRequest)
	})
	first := make(chan *reply)
	go func() { first <- s.key.once("a").post("/reports", "{}") }()
	testenv.Eventually(t, "it has arrived", func() bool { return len(s.upstream.requests()) == 1 })

	moved := newUpstream(t)
	s.reload("upstream: " + moved.URL + "\nroutes: [{method: POST, path: /reports, scopes: [orders], cost: 30}]")
	s.key.once("a").post("/reports", "{}").refused(409, "idempotency_key_in_progress")
	s.key.once("b").post("/reports", "{}").want(200)
	close(release)
	(<-first).want(400)
	s.owner.get(summaryPath).has("credit_balance", 70)
	equal(t, "requests that reached the new upstream", len(moved.requests()), 1)
}

func TestAReloadChangesTheBrand(t *testing.T) {
	s := onSQLite(t, withSettings(t, "brand: {name: Sunny Data}"))
	s.owner()
	box := s.withMail(t)
	wanted := s.Settings
	wanted.Brand = config.Brand{Name: "Rainy Data", SupportURL: "https://help.example.com"}
	needRestart, err := s.web.Reload(t.Context(), wanted)
	check(t, err)
	equal(t, "settings that need a restart", len(needRestart), 0)

	browser := s.logIn(ownerEmail)
	browser.get(keysPage).says("· Rainy Data</title>").lacks("Sunny")
	browser.post(membersPage, form("email", "guest@example.com", "role", "auditor")).want(303)
	box.tells("guest@example.com", "Join Acme on Rainy Data", "Support: https://help.example.com")
}
