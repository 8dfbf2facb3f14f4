package e2e

import (
	"testing"
	"time"

	"keyward/internal/testenv"
)

// usePace sends writes that store nothing until the account's pace refuses one, and returns how many it admitted.
func (c *client) usePace() int {
	c.server.tb.Helper()
	for admitted := range 100 {
		if c.post("/api/v1/keys", object{}).status == 429 {
			return admitted
		}
	}
	c.server.tb.Fatal("the pace refused none of 100 writes")
	return 0
}

func TestManagementWritesArePacedForEachAccount(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, developer, outsider := s.owner(), s.member("Acme", newEmail, "developer"), s.outsider()
		browser, token, admin := s.logIn(ownerEmail), s.token(ownerEmail, ""), s.service(true)
		k := owner.mint("listings:read", "listings:write")
		equal(t, "writes after the first", developer.usePace(), 19)

		owner.post("/api/v1/keys", object{"name": "More"}).
			refused(429, "rate_limit_exceeded").
			hasHeader("Retry-After", "180")
		owner.post(k.path+"/rotate", nil).want(429)
		browser.post(membersPage, form("email", "friend@example.com", "role", "auditor")).
			want(429).
			says("Too many changes")
		token.post("/api/v1/tokens/generate/production", nil).want(429)
		equal(t, "keys", s.count("SELECT COUNT(*) FROM api_keys"), 1)

		owner.get("/api/v1/keys").want(200)
		owner.post(listingsPath, object{}).want(422)
		browser.post("/settings/profile", form("name", "Ada")).want(303)
		outsider.mint()
		admin.post("/api/v1/admin/accounts/"+s.accountID("Acme")+"/keys", object{"name": "By the operator"}).want(201)

		s.clock.Advance(180 * time.Second)
		equal(t, "writes after Retry-After", owner.usePace(), 1)
		s.clock.Advance(48 * time.Hour)
		equal(t, "writes after a long rest", owner.usePace(), 20)
	}, withSettings(t, "management_writes_per_hour: 20"))
}

func TestEndingAccessIsNeverPaced(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		s.member("Acme", newEmail, "owner")
		browser, token := s.logIn(ownerEmail), s.token(ownerEmail, "")
		first, second := owner.rotate(owner.mint(), nil), owner.rotate(owner.mint(), nil)
		hook, otherHook := owner.listen("test"), owner.listen("test")
		browser.invite("friend@example.com", "auditor")
		var invitation string
		check(
			t,
			s.DB.Read(t.Context()).
				Raw("SELECT id FROM tickets WHERE email = 'friend@example.com'").
				Scan(&invitation).
				Error,
		)
		owner.usePace()
		for range 20 {
			browser.post("/settings/profile", form("name", "Ada"))
		}
		browser.post("/settings/profile", form("name", "Ada")).want(429)

		owner.post(first.path+"/end-grace", nil).want(200)
		owner.delete(first.path).want(200)
		browser.post(keysPage+"/"+second.id+"/end-grace", nil).want(303)
		browser.post(keysPage+"/"+second.id+"/revoke", nil).want(303)
		second.get(listingsPath).want(401)
		browser.post(hook.page+"/off", nil).want(303)
		browser.post(hook.page+"/on", nil).want(429)
		browser.post(hook.page+"/delete", nil).want(303)
		owner.delete(endpointsPath + "/" + otherHook.id).want(200)
		token.post("/api/v1/tokens/revoke", nil).want(200)
		browser.post("/settings/api-tokens/revoke", form("environment", "test")).want(303)
		browser.post("/settings/invitations/"+invitation+"/withdraw", nil).want(303)

		member := membersPage + "/" + s.userID(newEmail)
		browser.post(member+"/role", form("role", "developer")).want(303)
		browser.post(member+"/role", form("role", "auditor")).want(303)
		browser.post(member+"/role", form("role", "developer")).want(429)
		browser.post(member+"/remove", nil).want(303)
		owner.delete("/api/v1/session").want(204)
		browser.post("/settings/security/sessions/end-others", nil).want(303)

		// What is never paced must not be a way to fill the audit trail.
		entries := s.count("SELECT COUNT(*) FROM audit_entries")
		browser.post("/settings/security/sessions/end-others", nil).want(303)
		browser.post(keysPage+"/"+second.id+"/revoke", nil).want(303)
		browser.post("/settings/api-tokens/revoke", form("environment", "test")).want(303)
		equal(
			t,
			"audit entries after requests that ended nothing",
			s.count("SELECT COUNT(*) FROM audit_entries"),
			entries,
		)
		browser.post("/logout", nil).want(303)
	}, withSettings(t, "management_writes_per_hour: 20"), allowPrivateTargets)
}

func TestAnAuditorCannotUseUpTheAccountsPace(t *testing.T) {
	s := onSQLite(t, withSettings(t, "management_writes_per_hour: 20"))
	owner := s.owner()
	s.member("Acme", newEmail, "auditor").usePace()
	equal(t, "the owner's writes", owner.usePace(), 20)
}

func TestSignInsArePacedForEachUser(t *testing.T) {
	s := onSQLite(t, withSettings(t, "management_writes_per_hour: 2"))
	s.owner()
	s.signIn(ownerEmail)
	s.stranger().
		post("/api/v1/session", object{"email": ownerEmail, "password": password}).
		refused(429, "rate_limit_exceeded")
	equal(t, "sessions", s.count("SELECT COUNT(*) FROM sessions"), 2)
	s.outsider()
}

func TestNodesShareThePace(t *testing.T) {
	t.Parallel()
	_, redisURL := testenv.Redis(t)
	s := start(t, testenv.Postgres(t), withSettings(t, "management_writes_per_hour: 20\nredis_url: "+redisURL))
	owner, nodes := s.owner(), []*server{s, s.secondNode()}
	statuses := together(
		30,
		func(i int) *reply { return owner.at(nodes[i%2]).post("/api/v1/keys", object{"name": "Backend"}) },
	)
	equal(t, "statuses", statuses, map[int]int{201: 20, 429: 10})
	s.clock.Advance(6 * time.Minute)
	equal(t, "writes after six minutes", owner.usePace(), 2)
}

func TestTheDefaultPaceAdmitsAProvisioningScript(t *testing.T) {
	s := onSQLite(t)
	for range 5_000 {
		check(t, s.Guard.Pace.Take(t.Context(), "a script", "changes"))
	}
	if s.Guard.Pace.Take(t.Context(), "a script", "changes") == nil {
		t.Error("the default pace admitted more than 5,000 writes at once")
	}
}

func TestAUserCanStartOnlySoManyAccounts(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		s.outsider()
		s.Settings.Signup = true
		s.restart()
		browser := s.logIn("other@example.com")
		create := func(name string) *reply {
			s.clock.Advance(time.Minute)
			return browser.post("/settings/accounts", form("account_name", name))
		}
		create("First").want(303)
		create("Second").want(303)
		create("Third").want(409).says("2 accounts")

		s.member("Second", newEmail, "owner")
		browser.post("/settings/accounts/"+s.accountID("Second")+"/leave", nil).want(303)
		create("Third").want(409)
		equal(t, "accounts", s.count("SELECT COUNT(*) FROM accounts"), 4)
	}, withSettings(t, "accounts_per_user: 2"))
}

func TestASuspendedOwnerCannotStartAnAccount(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner()
		s.outsider()
		s.member("Other", "partner@example.com", "owner")
		s.member("Other", newEmail, "developer")
		s.Settings.Signup = true
		s.restart()
		account, admin, browser := s.accountID("Other"), s.service(true), s.logIn("other@example.com")
		create := func(user *client) *reply {
			s.clock.Advance(time.Minute)
			return user.post("/settings/accounts", form("account_name", "Fresh start"))
		}
		admin.patch("/api/v1/admin/accounts/"+account, object{"suspended": true}).want(200)
		create(browser).want(403).says("suspended")
		browser.post("/settings/accounts/"+account+"/leave", nil).want(303)
		create(browser).want(403).says("suspended")
		create(s.logIn(newEmail)).want(303)

		admin.patch("/api/v1/admin/accounts/"+account, object{"suspended": false}).want(200)
		create(browser).want(303)
	})
}
