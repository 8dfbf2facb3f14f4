package e2e

import "testing"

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
