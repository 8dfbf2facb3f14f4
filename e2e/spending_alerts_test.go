package e2e

import (
	"testing"

	"keyward/internal/accounts"
	"keyward/internal/billing/holds"
	"keyward/models"
)

const privateWebhooks = "webhooks: {allow_private_targets: true}\n"

func TestALowBalanceIsReportedOnceEachTimeItFalls(t *testing.T) {
	inBothShops(t, privateWebhooks, func(t *testing.T, s *shop) {
		box := s.withMail(t)
		key, browser := s.key.via(s.gateway), s.logIn(ownerEmail)
		hook := s.owner.listen("live", "credits.low")
		s.setTerms(accounts.OperatorChanges{AddCredits: 1004})
		browser.post(billingPage+"/alert", form("threshold", "a few")).want(422).says("whole number")
		browser.post(billingPage+"/alert", form("threshold", " 1,000 ")).want(303)
		browser.get(billingPage).says(`value="1,000"`)
		s.owner.get("/api/v1/audit").has("data.0.details.after.low_credits_alert", 1000)

		key.get("/reports").want(200)
		key.get("/reports?status=500").want(500)
		hook.hears()
		together(5, func(int) *reply { return key.get("/reports") })
		hook.hears("credits.low")[0].has("data.threshold", 1000)
		box.tells(ownerEmail, "Your credits are low", "alert at 1,000", billingPage)

		s.setTerms(accounts.OperatorChanges{AddCredits: 5})
		browser.post(billingPage+"/alert", form("threshold", "1000")).want(303)
		hook.hears()
		s.setTerms(accounts.OperatorChanges{AddCredits: 4})
		key.get("/reports").want(200)
		hook.hears("credits.low")[0].has("data.balance", 999)
		box.tells(ownerEmail, "Your credits are low", "999 credits left")

		browser.post(billingPage+"/alert", form("threshold", "")).want(303)
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		s.setTerms(accounts.OperatorChanges{AddCredits: -1099})
		hook.hears()
		s.hasNoMail(t, box)
	})
}

func TestAnExhaustedBudgetIsReportedOnceInEachPeriod(t *testing.T) {
	inBothShops(t, privateWebhooks+"builtin_api: true", func(t *testing.T, s *shop) {
		box := s.withMail(t)
		hook := s.owner.listen("live", "key.budget_exhausted")
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		budgeted := func(budget object, scopes ...string) key {
			return s.owner.mintWith(object{"name": "Worker", "scopes": scopes, "budget": budget})
		}

		k := budgeted(object{"credits": 3, "period": "day"}, "orders")
		for range 2 {
			k.via(s.gateway).get("/reports").want(200)
			hook.hears()
			together(5, func(int) *reply { return k.via(s.gateway).get("/reports") })
			hook.hears("key.budget_exhausted")[0].has("data.key_id", k.id).has("data.budget.used.credits", 2)
			box.tells(ownerEmail, "used up its budget", "Worker", "3 credits a day", "needed 2 credits",
				"starts again", k.id)
			s.clock.Advance(models.Day)
		}

		k = budgeted(object{"calls": 1, "period": "total"}, "listings:write")
		k.post(listingsPath, object{"address": ""}).want(422) // This call's work and its count are undone.
		hook.hears()
		k.post(listingsPath, newListing).want(201)
		hook.hears("key.budget_exhausted")[0].has("data.budget.resets_at", nil)
		box.tells(ownerEmail, "used up its budget", "1 call in total")
		k.post(listingsPath, newListing).want(402)
		hook.hears()

		s.owner.patch(k.path, object{"budget": object{"calls": 2, "period": "total"}}).want(200)
		k.post(listingsPath, newListing).want(201)
		hook.hears("key.budget_exhausted")[0].has("data.budget.calls", 2)
	})
}

func TestACallAboveTheWholeBudgetDoesNotSilenceTheLaterAlert(t *testing.T) {
	s := inShop(t, meteredRoute+privateWebhooks)
	hook := s.owner.listen("live", "key.budget_exhausted")
	s.setTerms(accounts.OperatorChanges{AddCredits: 100})
	budget := object{"credits": 4, "period": "day"}
	caller := s.owner.mintWith(object{"name": "Worker", "scopes": []string{"orders"}, "budget": budget}).via(s.gateway)

	caller.get("/jobs").want(402)
	hook.hears("key.budget_exhausted")[0].has("data.budget.used.credits", 0)
	caller.get("/jobs").want(402)
	caller.get("/reports").want(200)
	hook.hears()
	caller.get("/reports").want(200)
	hook.hears("key.budget_exhausted")[0].has("data.budget.used.credits", 4)
	caller.get("/jobs").want(402)
	caller.get("/reports").want(402)
	hook.hears()
}

func TestASettlementThatUsesUpABudgetIsReported(t *testing.T) {
	inBothShops(t, privateWebhooks, func(t *testing.T, s *shop) {
		hook, server := s.owner.listen("live", "key.budget_exhausted"), s.service(false)
		s.setTerms(accounts.OperatorChanges{AddCredits: 100})
		reserve := func(k key, credits int) string {
			answer := server.post("/api/v1/verify", object{"key": k.secret, "reserve": credits}).has("valid", true)
			return "/api/v1/verify/" + answer.text("request_id") + "/settle"
		}
		budget := object{"credits": 10, "period": "day"}
		budgeted := object{"name": "Worker", "scopes": []string{"orders"}, "budget": budget}

		k := s.owner.mintWith(budgeted)
		server.post(reserve(k, 5), object{"cost": 9}).want(200)
		hook.hears()
		server.post(reserve(k, 1), object{"cost": 3}).want(200)
		hook.hears("key.budget_exhausted")[0].has("data.key_id", k.id).has("data.budget.used.credits", 12)

		freed := s.owner.mintWith(budgeted)
		settle := reserve(freed, 10)
		s.owner.patch(freed.path, object{"budget": nil}).want(200)
		server.post(settle, object{"cost": 10}).want(200)
		hook.hears()

		forgotten := s.owner.mintWith(budgeted)
		reserve(forgotten, 10)
		s.clock.Advance(holds.SettleWithin)
		check(t, s.Guard.Holds.ChargeOverdue(t.Context()))
		hook.hears("key.budget_exhausted")[0].has("data.key_id", forgotten.id)
	})
}

func TestOwnersGetMailAboutTheQuota(t *testing.T) {
	s := onSQLite(t)
	box, k := s.withMail(t), s.owner().mint()
	s.setTerms(accounts.OperatorChanges{PerMonth: limit(5)})
	for range 4 {
		k.get(listingsPath).want(200)
	}
	box.tells(ownerEmail, "80% of this month's quota", "4 of its 5 calls", billingPage)
	k.get(listingsPath).want(200)
	k.get(listingsPath).want(402)
	box.tells(ownerEmail, "quota is used up", "5 of its 5 calls")
	s.setTerms(accounts.OperatorChanges{PerMonth: limit(100)})
	check(t, s.Guard.Quotas.ReviewMarked(t.Context()))
	s.hasNoMail(t, box)
}
