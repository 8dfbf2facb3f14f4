package e2e

import (
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

func dataPage(accountID string) string { return "/settings/accounts/" + accountID + "/data" }

func TestOnlyAnOwnerExportsOrDeletesAnAccount(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		operator := s.operator()
		c := s.addGlobex()
		page, typed := dataPage(c.id), form("account_name", "Globex")
		wantRefused := func(browser *client, status int) {
			t.Helper()
			browser.get(page).want(status)
			for _, action := range []string{"/export", "/remove-card", "/delete"} {
				browser.post(page+action, typed).want(status)
			}
		}
		wantRefused(operator, 404)
		wantRefused(c.admin.enterPortal(visitorEmail, "developer"), 403)
		s.member(c.id, ownerEmail, "auditor")
		wantRefused(operator, 403)
		browser := s.logIn(globexOwner)
		s.exec("UPDATE accounts SET require_second_factor = TRUE WHERE id = ?", c.id)
		browser.post(page+"/export", nil).want(403).says("requires a second factor")
		s.exec("UPDATE accounts SET require_second_factor = FALSE")
		first := dataPage(s.accountID("Acme"))
		operator.get(first).says("first account").lacks(`name="account_name"`)
		operator.post(first+"/delete", form("account_name", "Acme")).want(409)

		s.clock.Advance(16 * time.Minute)
		browser.get(page).says("Sign in again").says("whole webhook URLs")
		browser.post(page+"/export", nil).want(303).hasHeader("Location", "/login")
		browser.post(page+"/delete", typed).want(303).hasHeader("Location", "/login")
		browser = s.logIn(globexOwner)
		equal(t, "keys in the export", len(jsonLines(t, browser.post(page+"/export", nil).unzip()["api_keys.jsonl"])), 1)
		for _, wrong := range []string{"", "Acme", "Globe", c.id} {
			browser.post(page+"/delete", form("account_name", wrong)).want(422).says("to confirm")
		}
		c.key.get(listingsPath).want(200)

		browser.post(page+"/delete", form("account_name", " GLOBEX\u00a0")).want(303)
		browser.get("/settings/accounts").says("Globex is deleted").says("You are in no account")
		c.key.get(listingsPath).want(401)

		// A portal visitor who is an owner can do the same.
		visitor := c.admin.enterPortal(visitorEmail, "owner")
		visitor.post(dataPage(s.accountID("Globex"))+"/delete", typed).want(200).says("The account is deleted")
	})
}

func TestDeletingIsNoEscapeFromASuspensionOrADebt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		shop.partner()
		s.makeAcmeACustomer()
		id, admin, operator := s.accountID("Acme"), s.service(true), s.logIn("other@example.com")
		page, browser := dataPage(id), shop.browser
		remove := func() *reply { return browser.post(page+"/delete", form("account_name", "Acme")) }
		wantNoEscape := func(reason string) {
			t.Helper()
			browser.get(page).want(200).says(reason).lacks(`name="account_name"`)
			remove().want(409).says(reason)
			browser.post(profilePage+"/delete", form("own_email", ownerEmail)).want(409).says(reason)
			browser.post(page+"/export", nil).unzip()
		}

		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(true)})
		browser.get(keysPage).want(403).says(page)
		wantNoEscape("is suspended")
		browser.post(page+"/remove-card", nil).want(303)
		equal(t, "Paystack has the card", shop.paystack.HasCard(), false)
		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(false)})

		reserve := admin.post("/api/v1/verify", object{"key": shop.key.secret, "reserve": 5}).text("request_id")
		remove().want(409).says("1 running call is not known yet")
		admin.post("/api/v1/verify/"+reserve+"/settle", object{"cost": 130}).want(200)
		wantNoEscape("owes 30 credits")

		reference := shop.buy(browser, "credits", "1")
		shop.deliver(shop.paystack.Refund(reference, 950))
		wantNoEscape("has used what a refunded payment had bought")
		settle := "/operator/accounts/" + id + "/shortfalls/" + reference + "/settle"
		operator.get("/operator/accounts/" + id).says("30 credits short").says(settle)
		operator.post(settle, nil).want(303)
		operator.post(settle, nil).want(404)
		remove().want(303)
	})
}

func TestTheOperatorKeepsARecordOfADeletedAccount(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		s.makeAcmeACustomer()
		id, admin, operator := s.accountID("Acme"), s.service(true), s.logIn("other@example.com")
		reference, request := shop.buy(shop.browser, "credits", "2"), shop.key.get(listingsPath).id()
		page, record := "/operator/accounts/"+id, "/operator/accounts/deleted/"+id
		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(true)})
		operator.post(page+"/export", nil).unzip()
		operator.get(page + "/delete").says("300 credits left").says("It is suspended")
		operator.post(page+"/delete", nil).want(422)
		s.clock.Advance(16 * time.Minute)
		operator.post(page+"/delete", form("account_name", "Acme")).hasHeader("Location", "/login")
		operator = s.logIn("other@example.com")
		operator.post(page+"/delete", form("account_name", "Acme")).hasHeader("Location", record)

		search := func(text string) *reply { return admin.get("/api/v1/admin/search?q=" + text).want(200) }
		for _, gone := range []string{shop.key.id, request, ownerEmail} {
			search(gone).has("data", []any{})
		}
		search("acme").has("data.*.type", []string{"deleted_account"})
		s.sweep()
		operator.get(page+"/access-log").want(303).hasHeader("Location", record)
		operator.get(record).says(reference).says("other@example.com").says("300 left").says("Erased").says("suspended")
		operator.get("/operator/accounts/deleted?q=ACM").says(record)
		operator.get("/operator/accounts/deleted?q=Other").lacks(record)
		operator.get("/operator/accounts").want(200).lacks(id)
		operator.get("/operator").want(200).says("Acme (deleted)")
	})
}
