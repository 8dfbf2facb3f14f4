package e2e

import (
	"testing"

	"keyward/internal/accounts"
)

func TestAnalyticsLeadToTheErrorsOfTheAPIItself(t *testing.T) {
	s := inShop(t, meteredRoute)
	s.upstream.answers(stateCost)
	refused := s.key.get("/jobs").refused(402, "insufficient_credits")
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	served, rejected := s.key.get("/jobs").want(200), s.key.get("/jobs?fail").want(400)
	s.owner.logged(3)

	browser := s.logIn(ownerEmail)
	browser.get(analyticsPage).want(200).says("own errors").says("error_code=none").lacks("Unknown paths")
	browser.get(accessLogPage + "?error_code=none").want(200).says(rejected.id()).lacks(served.id()).lacks(refused.id())
}
