package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

// deliver sends a webhook three times at once, and lets Keyward ask Paystack about it.
func (shop *till) deliver(body, signature string) {
	shop.t.Helper()
	sender := shop.stranger().with("X-Paystack-Signature", signature)
	equal(
		shop.t,
		"statuses",
		together(3, func(int) *reply { return sender.post("/webhooks/paystack", body) }),
		map[int]int{200: 3},
	)
	check(shop.t, shop.Payments.CheckRefunds(shop.t.Context()))
}

func (shop *till) comesTo(field, want string) {
	shop.t.Helper()
	testenv.Eventually(shop.t, field+" is "+want, func() bool { return shop.key.get(summaryPath).text(field) == want })
}

func TestRefundsAndChargebacksTakeBackCreditsOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		reference := shop.buy(shop.browser, "credits", "4") // USD 38
		body, signature := shop.paystack.Refund(reference, 950)
		shop.stranger().with("X-Paystack-Signature", signature).post("/webhooks/paystack", body+" ").want(401)
		for _, misfit := range [][2]string{{"NGN", "live"}, {"USD", "test"}} {
			shop.deliver(paystackfake.Event("refund.processed", object{
				"status":                "processed",
				"transaction_reference": reference,
				"amount":                "3800",
				"currency":              misfit[0],
				"domain":                misfit[1],
			}))
		}
		shop.deliver(body, signature)
		shop.comesTo("credit_balance", "400")

		// A second refund of the same amount has the very same webhook.
		shop.deliver(shop.paystack.Refund(reference, 950))
		shop.comesTo("credit_balance", "300")
		shop.deliver(shop.paystack.ResolveDispute(reference, "declined", 1900))
		equal(t, "the cap", shop.topUpCap(), 5000)
		shop.deliver(shop.paystack.ResolveDispute(reference, "auto-accepted", 950))
		shop.comesTo("credit_balance", "200")
		equal(t, "the cap after a chargeback", shop.topUpCap(), 0)

		s.clock.Advance(4 * models.Day)
		testenv.Eventually(
			t,
			"the checks end",
			func() bool { return s.count("SELECT COUNT(refund_check_at) FROM payments") == 0 },
		)
		shop.key.get(transactionsPath).has("data.*.amount", []int{-100, -100, -100, 400, 100})
		shop.browser.get(billingPage).says("USD 28.50 refunded")
	})
}

func TestAShortfallIsReportedToTheOperator(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := sell(t, s)
		s.exec("UPDATE users SET operator = true")
		box := shop.paymentMail()
		browser := s.logIn(ownerEmail)
		reference := shop.buy(browser, "credits", "1")
		s.setTerms(accounts.OperatorChanges{AddCredits: -70})
		body, signature := shop.paystack.Refund(reference, 950)
		shop.deliver(body, signature)
		shop.comesTo("credit_balance", "0")
		box.tells(ownerEmail, "A payment was refunded", "Taken back: 30 credits")
		box.tells(ownerEmail, "shortfall", reference, "70 credits", "/operator/accounts/")
		browser.get("/operator/accounts/" + s.accountID("Acme")).says("70 credits short")
		equal(t, "it is logged", strings.Contains(s.log.String(), "could not be taken back in full"), true)

		s.setTerms(accounts.OperatorChanges{AddCredits: 5})
		shop.deliver(body, signature)
		shop.comesTo("credit_balance", "5")
		s.hasNoMail(t, box)
	})
}

func TestRefundedCallsAreTakenBackOnlyIfUnused(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		lastMonths := shop.buy(shop.browser, "calls", "1")
		s.clock.Advance(29 * models.Day)
		reference := shop.buy(s.logIn(ownerEmail), "calls", "2")
		shop.deliver(shop.paystack.Refund(lastMonths, 2500))
		shop.comesTo("monthly_limit", "20")
		for range 13 {
			shop.key.get(listingsPath).want(200)
		}
		shop.deliver(shop.paystack.Refund(reference, 5000))
		shop.useUp(0)
		shop.ends("", 0, 0, 13)
		equal(t, "the shortfall", s.count("SELECT SUM(shortfall) FROM payments"), 5+3)
	})
}

func TestARefundThatOvertakesItsPaymentIsStillTakenBack(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := sell(t, s)
		reference := shop.checkOut("credits", "2")
		paid := shop.paystack.Pay(reference)
		shop.deliver(shop.paystack.Refund(reference, 950))
		shop.notify(paid).want(200)
		s.clock.Advance(time.Minute)
		shop.key.get(transactionsPath).has("data.*.amount", []int{-100, 200})
	})
}

func TestTheOperatorTakesAPurchaseBackByHand(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := sell(t, s)
		s.exec("UPDATE users SET operator = true")
		s.outsider()
		reference := shop.buy(shop.browser, "calls", "2")
		takeBack := "/operator/accounts/" + s.accountID("Acme") + "/take-back"
		for _, amount := range []string{"0", "50.01", "half"} {
			shop.browser.post(takeBack, form("reference", reference, "refunded", amount)).
				want(422).
				says("from 0.01 to 50.00")
		}
		var other string
		check(t, s.DB.Read(t.Context()).Raw("SELECT id FROM accounts WHERE name <> 'Acme'").Scan(&other).Error)
		shop.browser.post("/operator/accounts/"+other+"/take-back", form("reference", reference)).want(422)
		for range 2 {
			shop.browser.post(takeBack, form("reference", " "+reference, "refunded", "usd 25")).want(303)
		}
		shop.deliver(shop.paystack.Refund(reference, 2500))
		shop.comesTo("monthly_limit", "15")
		shop.browser.post(takeBack, form("reference", reference)).want(303)
		shop.comesTo("monthly_limit", "10")
		shop.owner.get("/api/v1/audit?action=payment.refunded").
			has("data.*.action", []string{"payment.refunded", "payment.refunded"})
	})
}

func TestAShortfallInChromium(t *testing.T) {
	shop := openTill(t, onSQLite(t))
	shop.exec("UPDATE users SET operator = true")
	reference := shop.buy(shop.browser, "credits", "2")
	shop.setTerms(accounts.OperatorChanges{AddCredits: -250})
	b := signedInBrowser(t, shop.server)
	b.visit("/operator/accounts/" + shop.accountID("Acme"))
	b.fill("reference", reference)
	b.follow("Take back")
	b.sees("150 credits short", "USD 19.00 refunded")
	b.inspect("operator-shortfall")
}
