package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/models"
)

func TestDeletingAnAccountAndAUserInTheBrowser(t *testing.T) {
	s := onSQLite(t)
	shop := openTill(t, s)
	s.makeAcmeACustomer()
	c := s.addGlobex()
	c.key.get(listingsPath).want(200)
	s.withMail(t)
	s.Settings.PublicURLs = nil
	s.restart()
	b := signedInBrowser(t, shop.server)

	b.visit(accountPage)
	b.follow("Export or delete")
	b.fill("account_name", "Akme")
	b.follow("Delete account")
	b.sees(`Type "Acme" to confirm.`, "VISA ending in")
	b.inspect("export or delete")
	b.fill("account_name", "Acme")
	b.follow("Delete account")
	b.sees("The account Acme is deleted.")

	b.visit(profilePage)
	b.inspect("profile with deletion")
	b.fill("own_email", ownerEmail)
	b.follow("Delete my user")
	b.sees("Your user is deleted.")

	b.fill("email", "other@example.com")
	b.fill("password", password)
	b.follow("Sign in")
	b.visit("/operator/accounts/" + c.id)
	b.follow("Delete account")
	b.inspect("operator deletes an account")
	b.fill("account_name", "Globex")
	b.follow("Delete account")
	b.follow("Deleted")
	b.inspect("deleted accounts")
	b.follow("Acme")
	b.sees("USD 9.50", ownerEmail)
	b.inspect("deleted account")
}

func TestChangingAnAddressInTheBrowser(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	box := s.withMail(t)
	b := signedInBrowser(t, s)
	long := strings.Repeat("w", 60) + "@example.com"

	b.visit(profilePage)
	b.fill("new_email", long)
	b.follow("Send link")
	b.inspect("change of address asked for")
	b.visit(box.next(long, "Confirm your new address"))
	b.inspect("change of address")
	b.follow("Change address")
	b.sees("Your address is changed", long, "last owner")
	b.inspect("profile of a last owner")
}

func TestASuspendedAccountsWayOutInTheBrowser(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	c := s.addGlobex()
	long := strings.Repeat("W", models.MaxNameLength)
	c.admin.patch(c.path, object{"name": long, "suspended": true}).want(200)
	b := openBrowser(t, s)

	b.visit(c.admin.portalLink(visitorEmail, "owner"))
	b.inspect("suspended account")
	equal(t, "a visitor is offered other accounts", strings.Contains(b.text("body"), "Switch account"), false)
	s.clock.Advance(16 * time.Minute)
	b.follow("Export data or remove card")
	b.sees("is suspended, so it cannot be deleted", "needs a portal link")
	b.inspect("export of a suspended account")

	c.admin.patch(c.path, object{"suspended": false}).want(200)
	b.visit(c.admin.portalLink(visitorEmail, "owner"))
	b.visit(dataPage(c.id))
	b.inspect("deletion of an account with a long name")
	b.fill("account_name", long)
	b.follow("Delete account")
	b.sees("The account is deleted")
	b.inspect("a visitor's account is deleted")
}
