package e2e

import "testing"

func TestTheLedgerIsServedInFrontOfAnUpstream(t *testing.T) {
	s := inShop(t, "")
	s.service(true).post("/api/v1/admin/accounts/"+s.accountID("Acme")+"/credits", object{"amount": 7}).want(200)
	developer := s.member("Acme", "developer@example.com", "developer")
	developer.post("/api/v1/keys", object{"name": "Mine", "scopes": []string{"transactions:read"}}).want(403)
	reader := s.owner.mint("transactions:read")

	for _, address := range []string{s.url, s.gateway} {
		s.owner.via(address).get(transactionsPath).want(200).has("data.0.amount", 7)
		reader.via(address).get(transactionsPath).want(200).has("data.0.amount", 7)
		developer.via(address).get(transactionsPath).refused(403, "forbidden")
		s.key.via(address).get(transactionsPath).refused(403, "insufficient_scope")
	}
	equal(t, "requests to the upstream", len(s.upstream.requests()), 0)
	s.stranger().get("/api/v1/openapi.json").says(`"/c/transactions"`).lacks("/api/sandbox/v1")
}

func TestAnUpstreamsOwnTransactionsScopeDoesNotOpenTheLedger(t *testing.T) {
	t.Parallel()
	u := newUpstream(t)
	const routes = "\nroutes: [{method: GET, path: /transactions, scopes: [transactions:read]}]"
	s := start(t, "", withSettings(t, "upstream: "+u.URL+routes))
	owner := s.owner()
	k := s.member("Acme", "developer@example.com", "developer").mint("transactions:read")

	k.via(s.gateway).get("/transactions").want(200)
	k.get(transactionsPath).refused(403, "session_required")
	owner.get(transactionsPath).want(200)
}
