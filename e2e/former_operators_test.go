package e2e

import (
	"testing"

	"keyward/models"
	"keyward/views"
)

func TestAFormerOperatorsInvitationsIntoCustomersEnd(t *testing.T) {
	const email = "other@example.com"
	// inviteOwner has a second operator create a customer, and returns the link of its owner's invitation.
	inviteOwner := func(s *server, name string) (second *client, link string) {
		_, err := s.Accounts.GrantOperator(s.tb.Context(), models.CommandActor(""), email)
		check(s.tb, err)
		second = s.logIn(email)
		page := second.post("/operator/accounts", form("name", name, "email", newEmail)).want(200)
		link = string(linkInText.FindSubmatch(page.body)[1])
		s.visitor().get(link).want(200)
		return second, link
	}
	onBoth(t, func(_ *testing.T, s *server) {
		first := s.operator()
		s.outsider()
		second, link := inviteOwner(s, "Globex")
		asOwner := second.invite(partnerEmail, "owner")
		first.post(operatorsPage+"/"+s.userID(email)+"/revoke", nil).want(303)
		s.visitor().post(link, form("password", password)).want(410).says("no longer an operator")
		s.visitor().post(asOwner, form("password", password)).want(303)

		second, link = inviteOwner(s, "Initech")
		second.deleteSelf(email).want(303)
		s.visitor().post(link, form("password", password)).want(410)
	})
}

func TestAnOperatorsFormWritesNothingForAnotherUser(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	browser, account := s.logIn(ownerEmail), "/operator/accounts/"+s.accountID("Acme")
	// A refused form's id is deleted again, so only a failing write shows that it was stored.
	s.exec("CREATE TRIGGER no_forms BEFORE INSERT ON sent_forms BEGIN SELECT RAISE(ABORT, 'a form was stored'); END")
	for _, page := range []string{"/operator/accounts", account, account + "/invite"} {
		browser.post(page, form(views.FormIDField, "1", "name", "Globex", "email", newEmail)).want(403)
	}
}
