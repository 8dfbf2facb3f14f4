package e2e

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/models"
)

const (
	adminSearchPath = "/api/v1/admin/search"
	searchPage      = "/operator/search"
	customersPage   = "/operator/accounts"
)

func TestTheOperatorsSearchFindsEveryKind(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		browser, customer, admin := s.operator(), s.outsider(), s.service(true)
		id := s.accountID("Other")
		admin.patch(adminAccountsPath+"/"+id, object{"external_id": "cus_100%"}).want(200)
		old := customer.mint()
		k := customer.rotate(old, nil)
		shown := customer.get(k.path)
		token := customer.post("/api/v1/tokens/generate/production", nil).text("api_token")

		// The first request ends up in an indexed segment of the log, and the second after it.
		indexed := k.get(listingsPath).id()
		for range 1 << 14 {
			s.AccessLog.Record(models.Access{RequestID: models.NewRequestID(time.Now()), AccountID: "none"}, false)
		}
		check(t, s.AccessLog.Flush(t.Context()))
		check(t, s.AccessLog.Index(t.Context()))
		recent := k.get(listingsPath).id()

		row := func(kind, found string) []object { return []object{{"type": kind, "id": found, "account_id": id}} }
		for text, want := range map[string][]object{
			id:                    row("account", id),
			"CUS_100%":            row("account", id),
			" Other@Example.com ": row("user", s.userID("other@example.com")),
			strings.ToLower(k.id): row("key", k.id),
			shown.text("prefix"):  row("key", k.id),
			shown.text("prefix") + "…" + shown.text("last4"):   row("key", k.id),
			shown.text("prefix") + "..." + shown.text("last4"): row("key", k.id),
			old.secret[:14] + "…":                              row("key", k.id),
			indexed:                                            row("request", indexed),
			recent:                                             row("request", recent),
			models.NewID("req"):                                {},
			`"` + recent + `",`:                                row("request", recent),
			"X-Request-Id: " + recent:                          row("request", recent),
			`{"key_id":"` + k.id + `","request_id":"` + recent + `"}`: row("request", recent),
			"The key " + k.id + " fails.":                             row("key", k.id),
			"Some One <other@example.com>":                            row("user", s.userID("other@example.com")),
			"“cus_100%”":                                              row("account", id),
			`" "`:                                                     {},
			"%%%":                                                     {},
			"…":                                                       {},
		} {
			admin.get(adminSearchPath+"?q="+url.QueryEscape(text)).want(200).has("data", want)
			admin.post(adminSearchPath, object{"q": text}).want(200).has("data", want)
		}
		admin.get(adminSearchPath).invalid("q")
		admin.post(adminSearchPath, object{"q": strings.Repeat("x", 1001)}).invalid("q")
		admin.get(adminSearchPath + "?q=" + k.secret).invalid("q").lacks(k.secret)
		admin.post(adminSearchPath, object{"q": token}).has("data.*.type", []string{"token"})

		customer.delete(k.path).want(200)
		for _, secret := range []string{k.secret, old.secret, "Authorization: Bearer " + k.secret + "\n"} {
			admin.post(adminSearchPath, object{"q": secret}).has("data", row("key", k.id))
			browser.post(searchPage, form("q", secret)).want(303).hasHeader("Location", searchPage+"?q="+k.id)
		}
		mistyped := k.secret[:len(k.secret)-1]
		browser.post(searchPage, form("q", "With "+mistyped+" I got "+recent)).hasHeader("Location", searchPage+"?q="+recent)
		browser.post(searchPage, form("q", mistyped)).want(200).says("Nothing matches").lacks(mistyped)
	})
}

func TestAnOperatorsViewsAreInTheCustomersTrail(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		browser, customer := s.operator(), s.outsider()
		own, theirs := s.signIn(ownerEmail).mint(), customer.mintWith(object{"name": "Their backend"})
		ownRequest, request := own.get(listingsPath).id(), theirs.get(listingsPath).id()
		account := customersPage + "/" + s.accountID("Other")
		viewed := func() *reply { return customer.get("/api/v1/audit?action=account.viewed") }

		for range 2 {
			browser.get(account).says("Their backend").says(request).says("other@example.com").lacks(ownRequest)
			browser.get(account + "/keys").says("Their backend").lacks(own.id)
			browser.get(account + "/access-log").says(request).lacks(ownRequest).lacks("format=csv")
		}
		viewed().has("data.*.target_name", []string{"Access log", "API keys", "Account overview"})
		s.clock.Advance(15 * time.Minute)
		browser.get(account + "/access-log/" + request).want(200)
		viewed().has("data.*.target_name", []string{"Access log", "Access log", "API keys", "Account overview"})

		// One account's page reaches nothing of another account.
		browser.get(account + "/access-log/" + ownRequest).want(404)
		browser.post(account+"/keys/"+own.id+"/revoke", nil).want(404)
		s.clock.Advance(time.Minute) // Inviting an owner needs a recent sign-in.
		browser.post(account+"/invite", form("email", newEmail)).want(303).hasHeader("Location", "/login")
		s.logIn(ownerEmail).post(account+"/invite", form("email", newEmail)).want(409).says("has an owner now")
	})
}

func TestAccountsSortByUse(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.operator()
		call := func(account string, calls int) {
			k := s.member(account, strings.ToLower(account)+"@example.com", "owner").mint()
			together(calls, func(int) *reply { return k.get(listingsPath) })
		}
		call("Yesterday", 5)
		s.clock.Advance(models.Day)
		call("Morning", 3)
		call("Latest", 1)
		browser := s.logIn(ownerEmail)
		for order, want := range map[string][]string{
			"":       {"Yesterday", "Morning", "Latest"},
			"today":  {"Morning", "Latest", "Yesterday"},
			"newest": {"Latest", "Morning", "Yesterday"},
		} {
			testenv.Eventually(t, "the accounts are in the order "+order, func() bool {
				page := string(browser.get(customersPage + "?sort=" + order).want(200).body)
				at := func(i int) int { return strings.Index(page, s.accountID(want[i])) }
				return 0 < at(0) && at(0) < at(1) && at(1) < at(2)
			})
		}
		browser.get(customersPage + "?sort=size").want(422)
	})
}

func TestANewCustomersOwnerIsMailed(t *testing.T) {
	s := onSQLite(t)
	s.operator()
	box := s.withMail(t)
	browser := s.logIn(ownerEmail)
	browser.post(customersPage, form("name", "Globex", "email", "nobody")).want(422).says(`value="Globex"`)
	equal(t, "accounts after a rejected form", s.count("SELECT COUNT(*) FROM accounts"), 1)

	sent := form("name", "Globex", "email", "typo@example.com", "external_id", "cus_7", "form_id", "once")
	account := browser.post(customersPage, sent).want(303).header.Get("Location")
	browser.post(customersPage, sent).want(303)
	browser.post(customersPage, form("name", "Twin", "email", newEmail, "external_id", "cus_7")).
		want(422).says("Another account has the external id")
	equal(t, "accounts", s.count("SELECT COUNT(*) FROM accounts"), 2)

	mistaken := box.next("typo@example.com", "Globex")
	browser.post(account+"/invite", form("email", newEmail)).want(303)
	s.visitor().get(mistaken).want(410)
	s.visitor().post(box.next(newEmail, "Globex"), form("password", password)).want(303)
	s.signIn(newEmail).mint().get(listingsPath).want(200)
}

func TestTheOperatorSupportsACustomerInChromium(t *testing.T) {
	s := onSQLite(t)
	s.operator()
	b := signedInBrowser(t, s)
	b.follow("All accounts")
	b.follow("New customer")
	b.inspect("new customer")
	b.fill("name", "Globex")
	b.fill("email", newEmail)
	b.choose("plan", "Startup")
	b.follow("Create and invite")
	link := strings.TrimPrefix(b.text("#link"), s.url)
	b.follow("Open the account")
	b.sees(newEmail, "Invited")
	s.visitor().post(link, form("password", password)).want(303)

	// The customer writes in with a request id, and later with a leaked key.
	customer := s.signIn(newEmail)
	k := customer.mintWith(object{"name": hostileText})
	refused := k.post(listingsPath, newListing).want(403).hasHeader("X-RateLimit-Limit", "100")
	find := func(text string) {
		b.follow("Search")
		b.fill("q", text)
		b.follow("Find")
	}
	find(refused.id())
	b.inspect("search")
	b.follow("POST " + listingsPath)
	b.sees("This key lacks the scope listings:write", "Globex")
	b.follow("Globex")
	b.inspect("customer")

	find(k.secret)
	equal(t, "the query", evaluate[string](b, "location.search"), "?q="+k.id)
	b.follow(hostileText)
	b.inspect("customer keys")
	b.follow("Revoke")
	b.follow("Revoke key")
	k.get(listingsPath).want(401)
	customer.get("/api/v1/audit?action=key.revoked").has("data.*.actor_id", []string{s.userID(ownerEmail)})
}
