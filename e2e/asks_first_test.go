package e2e

import "testing"

func TestRevokingAServiceTokenAsksFirst(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.service(false)
	s.exec("UPDATE users SET operator = ?", true)
	b := signedInBrowser(t, s)
	b.visit(serviceTokensPage)
	b.follow("Revoke")
	b.sees("will fail for all of your customers")
	b.inspect("revoke a service token")
	equal(t, "tokens before the answer", s.count("SELECT COUNT(*) FROM service_tokens"), 1)
	b.follow("Revoke token")
	equal(t, "tokens after it", s.count("SELECT COUNT(*) FROM service_tokens"), 0)
}

func TestStoppingAnEndpointsOldSecretAsksFirst(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	s.owner()
	b := signedInBrowser(t, s)
	b.visit("/manage/developer/webhooks/new?events=key.rotated")
	b.fill("url", newUpstream(t).URL+"/hooks")
	b.follow("Add endpoint")
	b.follow("Rotate secret")
	b.inspect("endpoint in grace")
	b.follow("Rotate secret")
	b.sees("Rotate the secret again?", "it will reject every delivery")
	b.inspect("rotate an endpoint again")
	b.follow("Rotate secret")
	b.sees("Copy it now")
	b.follow("End grace")
	b.sees("stops by itself in 24 hours", "it will reject every delivery")
	b.inspect("end an endpoint's grace")
	question := evaluate[string](b, "location.pathname")
	b.follow("End grace")
	b.visit(question)
	b.sees("No old secret is in use.")
}
