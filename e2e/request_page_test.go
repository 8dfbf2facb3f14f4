package e2e

import "testing"

func TestARequestsPageSaysOnlyWhatIsKnown(t *testing.T) {
	s := inShop(t, "")
	browser := s.logIn(ownerEmail)
	page := func(r *reply) *reply { return browser.get(accessLogPage + "/" + r.id()).want(200) }

	page(s.key.post("/orders", nil).want(200)).
		says("The API named none").lacks("changed none").lacks("the API itself answered")
	page(s.key.get("/orders?status=500")).says("the API itself answered 500").says("The fault is in the API")
	page(s.key.get("/orders?status=404")).says("the API itself answered 404").lacks("The fault is in the API")
	page(s.key.get("/admin").want(403)).
		says("A local connection needs no HTTPS").lacks("The connection is HTTPS").lacks("the API itself answered")
	page(s.key.get("/no-such-route").want(404)).says("it did not reach the API").lacks("may still have read")
	page(s.caller(s.key.secret).get(summaryPath)).says("It read and changed none")
}
