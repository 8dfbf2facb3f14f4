package e2e

import (
	"net/url"
	"strings"
	"testing"
	"time"
)

const (
	adminAccountsPath = "/api/v1/admin/accounts"
	portalLinksPath   = "/api/v1/admin/portal-links"
)

func TestTheOperatorsSystemManagesItsCustomers(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		admin := s.service(true)
		id := admin.post(adminAccountsPath, object{"name": "Globex", "external_id": " cus_7 "}).
			want(201).
			has("plan", "developer").
			text("id")
		if token, _ := s.Auth.SetupToken(t.Context()); token == "" {
			t.Error("a customer's account has used the set-up link up")
		}
		admin.post(adminAccountsPath, object{"name": "Twin", "external_id": "cus_7"}).refused(409, "conflict")
		admin.post(adminAccountsPath, object{"name": "Odd", "plan": "gold"}).invalid("plan")
		admin.get(adminAccountsPath+"?external_id=cus_7").has("data.*.id", []string{id})
		admin.get(adminAccountsPath+"?external_id=").has("data", []any{})

		account := adminAccountsPath + "/" + id
		k := admin.keyIn(admin.post(account+"/keys", object{"name": "Theirs"}).want(201))
		k.get(listingsPath).want(200).hasHeader("X-RateLimit-Limit", "60")
		admin.patch(account, object{"plan": "growth", "per_minute": 7, "per_day": "none"}).
			has("per_day", nil).
			has("per_month", 2_000_000).
			has("usage.today", 1)
		k.get(listingsPath).hasHeader("X-RateLimit-Limit", "7")
		admin.patch(account, object{"per_minute": nil, "suspended": true}).has("per_minute", 300)
		k.get(listingsPath).refused(403, "account_suspended")
		admin.patch(account, object{"per_day": -1}).invalid("per_day")
		admin.patch(account, object{"suspended": false}).want(200)

		together(5, func(int) *reply {
			return admin.post(account+"/credits", object{"amount": 10, "reference": "invoice 1"}).
				has("usage.credit_balance", 10)
		})
		admin.post(account+"/credits", object{"amount": 11, "reference": "invoice 1"}).refused(409, "conflict")
		admin.post(account+"/credits", object{"amount": -1_000_000}).invalid("amount")
		admin.post(account+"/credits", object{"amount": 1_000_000_000_000_000}).invalid("amount")

		other := s.owner().mint()
		admin.delete(account+"/keys/"+other.id).refused(404, "not_found")
		admin.get(adminAccountsPath+"/acct_0/keys").refused(404, "not_found")
		admin.delete(account+"/keys/"+k.id).has("status", "revoked")
		admin.get(account+"/keys").has("data.*.id", []string{k.id})
		k.get(listingsPath).want(401)
		equal(
			t,
			"acts in the customer's trail",
			s.count("SELECT COUNT(*) FROM audit_entries WHERE account_id = ? AND actor_id LIKE 'svc%'", id),
			7,
		)
	})
}

func TestAPortalLinkOpensOneAccountOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, admin := s.owner(), s.service(true)
		s.exec("UPDATE users SET operator = true")
		secret := owner.mintWith(object{"name": "The operator's own"})
		link := func(fields object) string {
			t.Helper()
			fields["external_id"], fields["account_name"], fields["email"] = "cus_7", "Globex", strings.ToUpper(
				ownerEmail,
			)
			return strings.TrimPrefix(
				admin.post(portalLinksPath, fields).
					want(201).
					has("expires_at", s.clock.Now().Add(5*time.Minute)).
					text("url"),
				s.url,
			)
		}
		first := link(object{})
		equal(
			t,
			"statuses",
			together(5, func(int) *reply { return s.visitor().get(first) }),
			map[int]int{303: 1, 410: 4},
		)
		late := link(object{})
		s.clock.Advance(5 * time.Minute)
		s.visitor().get(late).want(410).says("expired")

		visitor := s.visitor()
		visitor.get(link(object{})).want(303).hasHeader("Location", keysPage)
		visitor.get(keysPage).
			want(200).
			says("Globex").
			lacks("The operator").
			lacks("/operator").
			lacks("/settings/profile")
		visitor.mint().get(listingsPath).want(200)
		visitor.get(secret.path).want(404)
		visitor.with("X-Account-Id", s.accountID("Acme")).get("/api/v1/keys").want(404)
		for _, route := range s.web.Routes() {
			path := pathParameter.ReplaceAllString(route.Path, s.accountID("Acme"))
			// A visitor can export and delete their own account, so these routes hide the others.
			if strings.HasPrefix(path, "/settings/accounts/"+s.accountID("Acme")+"/data") {
				visitor.send(route.Method, path, nil).want(404)
				continue
			}
			for _, closed := range []string{"/operator", "/settings/profile", "/settings/security", "/settings/accounts", "/settings/api-tokens", "/device", "/confirm/"} {
				if strings.HasPrefix(path, closed) {
					visitor.send(route.Method, path, nil).want(403)
				}
			}
		}
		visitor.post("/api/v1/tokens/generate/production", nil).want(403)
		visitor.post(membersPage, url.Values{"email": {"friend@example.com"}, "role": {"owner"}}).want(403)
		invitation := s.logIn(ownerEmail).
			post(membersPage, url.Values{"email": {"friend@example.com"}, "role": {"owner"}}).
			want(200)
		visitor.post(invitationIn(string(invitation.body)), nil).want(403)

		// The user with that address is as they were, and in no other account.
		s.signIn(ownerEmail).with("X-Account-Id", s.accountID("Globex")).get("/api/v1/keys").want(404)
		s.visitor().get(link(object{"role": "auditor"})).want(303)
		visitor.post("/api/v1/keys", object{"name": "No"}).refused(403, "forbidden")
		equal(
			t,
			"accounts and users",
			s.count("SELECT (SELECT COUNT(*) FROM accounts) + (SELECT COUNT(*) FROM users)"),
			4,
		)
		s.clock.Advance(12 * time.Hour)
		visitor.get("/api/v1/keys").want(401)
	})
}

func invitationIn(page string) string {
	_, rest, _ := strings.Cut(page, "/invite/")
	return "/invite/" + rest[:26]
}
