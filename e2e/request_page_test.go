package e2e

import (
	"net/url"
	"testing"
)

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

func TestTheFiltersTakeATimeAsThePagesShowIt(t *testing.T) {
	s := onSQLite(t)
	k := s.owner().mint()
	request := k.get(listingsPath).id()
	browser := s.logIn(ownerEmail)
	for page, row := range map[string]string{accessLogPage: request, auditPage: k.id} {
		for _, from := range []string{"Mar 4, 2030, 10:00:00 UTC", " Mar 4, 2030 at 10:00 UTC", "Mar 4, 2030"} {
			browser.get(page + "?from=" + url.QueryEscape(from)).want(200).says(row).says("from=2030-03-04")
		}
		browser.get(page + "?from=" + url.QueryEscape("Mar 4, 2030, 10:00:01 UTC")).want(200).lacks(row)
	}
}
