package e2e

import (
	"net/url"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
)

// cappedPlan is the settings of a server whose only plan has the given limits, such as "max_keys: 3".
func cappedPlan(limits string) string {
	return "plans: [{slug: small, name: Small, per_minute: 1000, " + limits + "}]\n"
}

func (s *server) adminPath(account string) string {
	return "/api/v1/admin/accounts/" + s.accountID(account)
}

var anotherKey = object{"name": "Another"}

func TestMaxKeysBoundsActiveKeys(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		expiring := owner.mintWith(object{"name": "Expiring", "expires_at": s.clock.Now().Add(time.Hour)})
		sandbox := owner.mintSandbox("listings:read")
		statuses := together(10, func(int) *reply { return owner.post("/api/v1/keys", anotherKey) })
		equal(t, "creates at one moment", statuses, map[int]int{201: 1, 409: 9})
		owner.post("/api/v1/console/keys", anotherKey).refused(409, "conflict").says("3 active keys")
		s.outsider().post("/api/v1/keys", anotherKey).want(201)

		// An expired key frees its place, and needs a place to work again.
		s.clock.Advance(2 * time.Hour)
		owner.post("/api/v1/keys", anotherKey).want(201)
		owner.patch(expiring.path, object{"expires_at": nil}).refused(409, "conflict")
		owner.patch(expiring.path, object{"expires_at": s.clock.Now().Add(time.Hour)}).refused(409, "conflict")
		owner.patch(expiring.path, object{"name": "Expired"}).want(200)
		expiring.get(listingsPath).want(401)
		owner.delete(sandbox.path).want(200)
		owner.patch(expiring.path, object{"expires_at": nil}).want(200)

		// The admin routes are exempt, and keys above the limit keep working.
		s.service(true).post(s.adminPath("Acme")+"/keys", anotherKey).want(201)
		owner.patch(expiring.path, object{"expires_at": s.clock.Now().Add(time.Hour)}).want(200)
		owner.rotate(expiring, object{}).get(listingsPath).want(200)
		owner.delete(expiring.path).want(200)
		owner.post("/api/v1/keys", anotherKey).refused(409, "conflict")
		s.exec("UPDATE users SET operator = TRUE") // An operator is not exempt in their own account.
		form := url.Values{"name": {"From the page"}, "environment": {"live"}, "scopes": {"listings:read"}}
		s.logIn(ownerEmail).post("/manage/developer/keys", form).want(409).says("3 active keys").says("From the page")
	}, withSettings(t, cappedPlan("max_keys: 3")))
}

func TestSandboxCallsHaveADayOfTheirOwn(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		first := owner.mintSandbox("listings:read", "listings:write")
		second := owner.mintSandbox("listings:read")
		token := s.bearerOf(owner.post(tokensPath+"/generate/sandbox/token", nil))
		browser := s.logIn(ownerEmail)

		write := first.with("Idempotency-Key", "once")
		write.post(listingsPath, newListing).want(201).hasHeader("X-RateLimit-Remaining", "4")
		write.post(listingsPath, newListing).want(201).hasHeader("X-RateLimit-Remaining", "4")
		second.get(listingsPath).want(200)
		token.get(listingsPath).want(200)
		browser.run(second, "GET "+listingsPath).want(200)
		s.restart()
		browser.post("/settings/account/reset-sandbox", url.Values{}).want(303)
		equal(
			t,
			"the last call",
			together(8, func(int) *reply { return second.get(listingsPath) }),
			map[int]int{200: 1, 429: 7},
		)

		first.post(listingsPath, newListing).refused(429, "rate_limit_exceeded").says("sandbox limit of 5 calls a day")
		browser.run(second, "GET "+listingsPath).says("sandbox limit")
		wait := token.get(listingsPath).retryAfter()
		token.post(tokensPath+"/revoke", nil).want(200)
		owner.get("/api/v1/console/usage/summary").has("today", 0).has("month", 0)
		owner.mint("listings:read").get(listingsPath).want(200)
		browser.get("/settings/plan").says("sandbox calls are refused")
		s.clock.Advance(wait)
		second.get(listingsPath).want(200).hasHeader("X-RateLimit-Remaining", "4")
	}, withSettings(t, cappedPlan("sandbox_per_day: 5")))
}

func TestTheSandboxDayIsExactAcrossNodes(t *testing.T) {
	p := inPair(t)
	k := p.owner.mintSandbox("listings:read", "listings:write")
	p.service(true).patch(p.adminPath("Acme"), object{"sandbox_per_day": 20, "per_day": 1}).want(200)
	statuses := together(60, func(i int) *reply {
		if i%3 == 0 {
			return k.at(p.node(i)).post(listingsPath, newListing)
		}
		return k.at(p.node(i)).get(listingsPath)
	})
	equal(t, "admitted and refused", []int{statuses[200] + statuses[201], statuses[429]}, []int{20, 40})
	p.key.get("/orders").want(200)
	p.restart()
	k.get(listingsPath).want(429)
}

func TestTheGatewayCountsSandboxCalls(t *testing.T) {
	s := inShop(t, "sandbox_upstream: UPSTREAM\n"+cappedPlan("sandbox_per_day: 3"))
	k := s.owner.mintSandbox("orders").via(s.gateway)
	k.get("/orders").want(200)
	k.post("/payments", object{}).want(200)
	k.withoutIdempotency().post("/reports", object{}).want(200) // The sandbox needs no credits.
	k.withoutIdempotency().post("/reports", object{}).refused(429, "rate_limit_exceeded")
	equal(t, "forwarded", len(s.upstream.requests()), 3)
}

func TestASandboxTokenHasItsOwnMinute(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	live := s.token(ownerEmail, "")
	sandbox := s.bearerOf(owner.post(tokensPath+"/generate/sandbox/token", nil))
	s.service(true).patch(s.adminPath("Acme"), object{"per_minute": 3}).want(200)
	sandbox.get(listingsPath).want(200)
	sandbox.get(tokensPath+"/limits").want(200).has("rate_limits.limits.0.used", 2)
	sandbox.get(listingsPath).want(200)
	sandbox.get(listingsPath).want(429)
	live.get(listingsPath).want(200).hasHeader("X-RateLimit-Remaining", "2")
}

func TestTheOperatorOverridesCapsForOneAccount(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner()
		other := s.outsider()
		admin, path := s.service(true), s.adminPath("Other")
		admin.get(s.adminPath("Acme")).has("max_keys", nil).has("max_storage", nil).has("sandbox_per_day", nil)
		admin.get(path).has("max_keys", 100).has("max_storage", 1<<30).has("sandbox_per_day", 50_000)
		admin.patch(path, object{"max_keys": 0, "max_storage": 1_234_567, "sandbox_per_day": "none"}).want(200).
			has("max_keys", 0).has("max_storage", 1_234_567).has("sandbox_per_day", nil)
		other.post("/api/v1/keys", anotherKey).refused(409, "conflict")
		other.get("/api/v1/audit").says(`"max_storage":"1,234,567 bytes"`).says(`"sandbox_per_day":"unlimited"`)
		for _, field := range []string{"max_keys", "max_storage", "sandbox_per_day"} {
			admin.patch(path, object{field: -1}).invalid(field)
			admin.patch(path, object{field: "lots"}).invalid(field)
		}

		s.exec("UPDATE users SET operator = TRUE WHERE email = ?", ownerEmail)
		operator, page := s.logIn(ownerEmail), "/operator/accounts/"+s.accountID("Other")
		operator.get(page).says(`value="1,234,567 bytes"`)
		operator.post(page, url.Values{"max_storage": {"big"}}).want(422).says("is not a size")
		operator.post(page, url.Values{"max_keys": {""}, "max_storage": {"2 GiB"}, "sandbox_per_day": {"1,000"}}).
			want(303)
		admin.get(path).has("max_keys", 100).has("max_storage", 2<<30).has("sandbox_per_day", 1000)
		s.logIn("other@example.com").get("/settings/plan").says("of 2 GiB").says("of 100").says("of 1,000")
		admin.patch(path, object{"max_storage": nil}).has("max_storage", 1<<30)
	})
}

func TestACustomPlanHasNoCapsUnlessItNamesThem(t *testing.T) {
	s := onSQLite(t, withSettings(t, cappedPlan("per_day: 10")))
	s.owner()
	s.service(true).get(s.adminPath("Acme")).has("max_keys", nil).has("max_storage", nil).has("sandbox_per_day", nil)
}

func TestCapsInChromium(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	b := signedInBrowser(t, s)
	s.exec("UPDATE users SET operator = TRUE")
	b.visit("/operator/accounts/" + s.accountID("Acme"))
	b.fill("max_keys", "20")
	b.fill("max_storage", "2 kB")
	b.fill("sandbox_per_day", "5000")
	b.follow("Save plan and limits")
	b.sees("of 20", "of 2 kB", "of 5,000")
	b.inspect("operator-caps")
	b.visit("/settings/plan")
	b.sees("storage is full", "100 GiB")
	b.inspect("plan-caps")
	b.do(chromedp.EmulateViewport(1024, 800)) // The narrowest window that shows the plans as a table.
	overflow := evaluate[int](b, `[...document.querySelectorAll("table")]
		.reduce((most, table) => Math.max(most, table.offsetWidth - table.parentElement.clientWidth), 0)`)
	equal(t, "pixels by which a table overflows", overflow, 0)
}
