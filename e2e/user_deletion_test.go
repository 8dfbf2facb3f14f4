package e2e

import (
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

const profilePage = "/settings/profile"

func (c *client) deleteSelf(email string) *reply {
	return c.post(profilePage+"/delete", form("own_email", email))
}

func TestADeletedUserLeavesOnlyWhatTheManualLists(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		partner, id, token := shop.partner(), s.userID(ownerEmail), s.token(ownerEmail, "")
		token.get(listingsPath).want(200)
		s.member("Second", ownerEmail, "auditor")
		browser := shop.browser
		browser.post("/device", form("user_code", s.beginDevice().text("user_code"), "decision", "approve")).want(303)
		browser.turnOnSecondFactor()
		_, err := s.Auth.IssueSignInLink(t.Context(), ownerEmail)
		check(t, err)
		s.exec("INSERT INTO sent_forms VALUES (?, 'form', ?)", id, s.clock.Now())
		s.exec("INSERT INTO account_founders VALUES (?, ?)", id, s.accountID("Second"))
		tokenID := s.idOf("personal_tokens")

		browser.deleteSelf(partnerEmail).want(422)
		browser.deleteSelf(" Owner@Example.com ").want(303).hasHeader("Location", "/login")

		token.get(listingsPath).want(401)
		s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": password}).want(401)
		shop.key.get(listingsPath).want(200)
		partner.get("/api/v1/audit").has("data.0.action", "user.deleted").has("data.1.action", "member.removed")
		partner.get("/api/v1/keys?format=csv").says("A deleted user")
		check(t, s.Keys.Uses.Flush(t.Context()))
		check(t, s.Keys.Uses.PruneTokens(t.Context()))
		s.AccessLog.FlushForRead(t.Context())
		var naming []string
		for _, table := range s.tables() {
			if table != "access_log" && s.rowsNaming(table, id, ownerEmail, tokenID) > 0 {
				naming = append(naming, table)
			}
		}
		equal(t, "tables that name the user", naming, []string{"api_keys", "audit_entries", "ledger_entries", "payments"})

		s.member("Acme", ownerEmail, "developer") // The address is free again.
	})
}

func TestTheLastOperatorAndTheLastOwnerCannotDeleteThemselves(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		first := s.operator()
		first.deleteSelf(ownerEmail).want(409).says("last operator")
		s.member("Acme", partnerEmail, "developer")
		_, err := s.Accounts.GrantOperator(t.Context(), models.CommandActor(""), partnerEmail)
		check(t, err)
		first.deleteSelf(ownerEmail).want(409).says("last owner")

		// Leaving a suspended account first is no way out either.
		s.member("Acme", newEmail, "owner")
		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(true)})
		first.post("/settings/accounts/"+s.accountID("Acme")+"/leave", nil).want(303)
		first.deleteSelf(ownerEmail).want(409).says("is suspended")
		s.setTerms(accounts.OperatorChanges{Suspended: models.Some(false)})
		s.clock.Advance(16 * time.Minute)
		first.deleteSelf(ownerEmail).want(303)
		first.get("/login").says("Nothing was changed yet")

		emails := []string{ownerEmail, partnerEmail}
		browsers := []*client{s.logIn(ownerEmail), s.logIn(partnerEmail)}
		statuses := together(2, func(i int) *reply { return browsers[i].deleteSelf(emails[i]) })
		equal(t, "two operators at once", statuses, map[int]int{303: 1, 409: 1})
	})
}

func TestSingleSignOnIsNoEndlessSupplyOfNewUsers(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.Settings.Signup = true
	p := s.withProvider(t)
	for range 5 {
		browser := s.visitor()
		p.signIn(browser, "1", newEmail).want(303)
		browser.post(dataPage(s.accountID(newEmail))+"/delete", form("account_name", newEmail)).want(303)
		browser.deleteSelf(newEmail).want(303)
	}
	p.signIn(s.visitor(), "1", newEmail).want(429).says("too often today")
	p.signIn(s.visitor(), "2", partnerEmail).want(303)
}
