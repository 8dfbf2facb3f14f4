package e2e

import (
	"net/http"
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"keyward/internal/accounts"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

const billingPage = "/settings/billing"

// till is an account with a quota of 10, a saved card, and top-ups of 5 calls at USD 25, at most two a month.
type till struct {
	*server
	t              *testing.T
	paystack       *paystackfake.Server
	owner, browser *client
	key            key
}

func sell(t *testing.T, s *server) *till {
	t.Helper()
	shop := &till{server: s, t: t, paystack: paystackfake.New(t)}
	withSettings(t, `
webhooks: {allow_private_targets: true}
billing: {paystack: {secret_key: `+paystackfake.SecretKey+`, base_url: "`+shop.paystack.URL+`"}}
plans:
  - {slug: paid, per_minute: 1000, per_month: 10, currency: usd,
     top_up: {calls: 5, price: 25}, credit_pack: {credits: 100, price: 9.50}}
`)(&s.Settings)
	s.restart()
	shop.owner, shop.browser = s.owner(), s.logIn(ownerEmail)
	shop.key = shop.owner.mint("listings:read", "transactions:read")
	return shop
}

func openTill(t *testing.T, s *server) *till {
	t.Helper()
	shop := sell(t, s)
	shop.buy(shop.browser, "credits", "1", "save_card", "true")
	shop.setCap("USD 50").want(303)
	return shop
}

func (shop *till) checkOut(goods, quantity string) (reference string) {
	return path.Base(
		shop.browser.post(billingPage+"/checkout", form(goods, quantity, "save_card", "true")).
			want(200).
			header.Get(
			"Refresh",
		),
	)
}

// buy sends the checkout form with these fields, pays, and comes back.
func (shop *till) buy(payer *client, fields ...string) (reference string) {
	reference = path.Base(payer.post(billingPage+"/checkout", form(fields...)).want(200).header.Get("Refresh"))
	shop.paystack.Pay(reference)
	payer.get(billingPage + "?reference=" + reference).want(303)
	return reference
}

func (shop *till) setCap(amount string) *reply {
	return shop.browser.post(billingPage+"/top-ups", url.Values{"cap": {amount}})
}

// useUp makes the calls that are left, and one more.
func (shop *till) useUp(left int) {
	shop.t.Helper()
	for range left {
		shop.key.get(listingsPath).want(200)
	}
	shop.key.get(listingsPath).refused(402, "quota_exhausted")
}

func (shop *till) paymentMail() *mailbox {
	box := shop.withMail(shop.t)
	box.ignoresQuota.Store(true)
	return box
}

func (shop *till) notify(transaction paystackfake.Transaction) *reply {
	body, signature := paystackfake.Webhook(transaction)
	return shop.stranger().with("X-Paystack-Signature", signature).post("/webhooks/paystack", body)
}

// ends waits until the top-ups are in these states, and wants so many requests to charge, so many of them paid,
// and that quota.
func (shop *till) ends(states string, requests, paid, quota int) {
	shop.t.Helper()
	var references []string
	var taken int
	testenv.Eventually(shop.t, "the top-ups are "+states, func() bool {
		check(shop.t, shop.Guard.Quotas.ReviewMarked(shop.t.Context()))
		var got []string
		check(
			shop.t,
			shop.DB.Read(shop.t.Context()).
				Raw("SELECT state FROM payments WHERE automatic ORDER BY id").
				Scan(&got).
				Error,
		)
		references, taken = shop.paystack.Charges()
		return strings.Join(got, " ") == states && len(references) >= requests
	})
	equal(shop.t, "requests to charge, and payments taken", []int{len(references), taken}, []int{requests, paid})
	check(shop.t, shop.DB.CatchUp(shop.t.Context()))
	shop.key.get(summaryPath).has("monthly_limit", quota)
}

func decline(charge paystackfake.Charge) {
	charge.Status, charge.GatewayResponse = "failed", "Insufficient Funds"
	charge.Answer()
}

func TestTwoHundredCallersAtAnEmptyQuotaCauseOneCharge(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop, release := openTill(t, s), make(chan struct{})
		r := shop.owner.listen("live")
		shop.paystack.OnCharge(func(charge paystackfake.Charge) {
			<-release
			charge.Answer()
		})
		shop.useUp(10)
		check(t, s.Guard.Counters.Flush(t.Context()))
		nodes := []*server{s, s.secondNode()}
		equal(
			t,
			"statuses",
			together(200, func(i int) *reply { return shop.key.at(nodes[i%2]).get(listingsPath) }),
			map[int]int{402: 200},
		)
		shop.ends("pending", 1, 0, 10)
		shop.browser.get(billingPage).says("is being charged")
		shop.owner.mintSandbox("listings:read").get(listingsPath).want(200)
		close(release)
		shop.ends("paid", 1, 1, 15)
		r.hears("quota.warning", "quota.exhausted", "quota.restored")
		nodes[1].stop()

		shop.key.get(transactionsPath).
			has("data.*.type", []string{"payment", "payment"}).
			has("data.*.amount", []int{0, 100}).
			has("data.*.payment.amount", []int{2500, 950}).
			has("data.0.payment.calls", 5).
			has("data.0.payment.automatic", true)
		shop.useUp(4)
		shop.ends("paid paid", 2, 2, 20)
		shop.useUp(5)
		shop.ends("paid paid", 2, 2, 20)
		shop.browser.get(billingPage).says("would pass this month&#39;s cap").says("USD 50.00 in March")

		s.clock.Advance(30 * models.Day)
		shop.useUp(10)
		shop.ends("paid paid paid", 3, 3, 15)
		s.holdsNone(t, paystackfake.CardCode, paystackfake.SecretKey)
	})
}

func TestNoFaultChargesTwiceOrGrantsUnpaid(t *testing.T) {
	type charge = paystackfake.Charge
	// once lets the first charge go wrong.
	once := func(shop *till, fault func(charge)) {
		shop.paystack.OnCharge(func(c charge) {
			shop.paystack.OnCharge(func(c charge) { c.Answer() })
			fault(c)
		})
		shop.useUp(10)
	}
	misfit := func(alter func(charge)) func(*till) {
		return func(shop *till) {
			once(shop, func(c charge) {
				alter(c)
				shop.notify(*c.Transaction).want(200)
				c.Answer()
			})
			shop.ends("failed", 1, 1, 10)
			shop.browser.get(billingPage).says("not what was asked for")
		}
	}
	faults := map[string]func(*till){
		"a timeout after the money is taken": func(shop *till) {
			shop.Settings.Billing.Paystack.Timeout = config.Duration(2 * time.Second)
			shop.restart()
			once(shop, func(c charge) {
				c.Keep()
				<-c.Request.Context().Done()
			})
			shop.ends("pending", 1, 1, 10)
			shop.clock.Advance(5 * time.Second)
			shop.ends("paid", 1, 1, 15)
		},
		"a request that is lost": func(shop *till) {
			once(shop, func(charge) { panic(http.ErrAbortHandler) })
			shop.ends("pending", 1, 0, 10)
			shop.clock.Advance(30 * time.Second) // it could still arrive
			check(shop.t, shop.Payments.Reconcile(shop.t.Context()))
			shop.ends("pending", 1, 0, 10)
			shop.clock.Advance(30 * time.Second)
			shop.ends("paid", 2, 1, 15)
			references, _ := shop.paystack.Charges()
			equal(shop.t, "the second reference", references[1], references[0])
		},
		"an early webhook, repeated": func(shop *till) {
			answered := make(chan paystackfake.Transaction)
			once(shop, func(c charge) {
				c.Keep()
				together(5, func(int) *reply { return shop.notify(*c.Transaction).want(200) })
				c.Answer()
				answered <- *c.Transaction
			})
			shop.notify(<-answered).want(200)
			shop.ends("paid", 1, 1, 15)
		},
		"a forged webhook, and one that comes after the month": func(shop *till) {
			once(shop, func(c charge) {
				body, signature := paystackfake.Webhook(*c.Transaction)
				shop.stranger().post("/webhooks/paystack", body).want(401)
				shop.stranger().with("X-Paystack-Signature", signature).post("/webhooks/paystack", body+" ").want(401)
				c.Status = "pending"
				c.Answer()
			})
			shop.ends("pending", 1, 0, 10)
			testenv.Eventually(shop.t, "Paystack is given up on", func() bool {
				shop.clock.Advance(30 * models.Day)
				time.Sleep(300 * time.Millisecond)
				return shop.count("SELECT COUNT(*) FROM payments WHERE state = 'failed'") == 1
			})
			references, _ := shop.paystack.Charges()
			shop.notify(shop.paystack.Pay(references[0])).want(200)
			shop.ends("paid", 1, 1, 15)
		},
		"a wrong amount":   misfit(func(c charge) { c.Amount = 2499 }),
		"a wrong currency": misfit(func(c charge) { c.Currency = "NGN" }),
		"play money":       misfit(func(c charge) { c.Domain = "test" }),
		"fees on top": func(shop *till) {
			once(shop, func(c charge) {
				c.Amount += 38
				c.Answer()
			})
			shop.ends("paid", 1, 1, 15)
		},
		"a decline": func(shop *till) {
			box := shop.paymentMail()
			once(shop, decline)
			shop.ends("failed", 1, 0, 10)
			box.tells(ownerEmail, "A payment failed", "USD 25.00", "Insufficient Funds")
			shop.useUp(0)
			shop.ends("failed", 1, 0, 10)
			shop.clock.Advance(models.Day)
			shop.useUp(0)
			shop.ends("failed paid", 2, 1, 15)
		},
		"a card that Paystack refuses": func(shop *till) {
			once(
				shop,
				func(c charge) { c.Refuse(400, "invalid_params", "Invalid authorization code "+paystackfake.CardCode) },
			)
			shop.ends("failed", 1, 0, 10)
			shop.holdsNone(shop.t, paystackfake.CardCode)
			shop.setCap("50").want(303)
			shop.useUp(0)
			shop.ends("failed paid", 2, 1, 15)
		},
		"a paused charge": func(shop *till) {
			box := shop.paymentMail()
			once(shop, func(c charge) {
				c.Status, c.Paused, c.PageURL = "", true, shop.paystack.URL+"/pay/"+c.Reference
				c.Answer()
			})
			box.tells(ownerEmail, "needs your confirmation")
			shop.clock.Advance(time.Hour)
			shop.useUp(0)
			shop.ends("pending", 1, 0, 10)
			references, _ := shop.paystack.Charges()
			shop.browser.get(billingPage).says("/pay/" + references[0])
			shop.paystack.Pay(references[0])
			shop.clock.Advance(time.Hour)
			shop.ends("paid", 1, 1, 15)
		},
		"a 429": func(shop *till) {
			once(shop, func(c charge) { c.Refuse(429, "rate_limited", "Slow down") })
			testenv.Eventually(shop.t, "it waits as long as it was told", func() bool {
				return shop.count(
					"SELECT COUNT(*) FROM payments WHERE due_at = ?",
					shop.Clock.Now().Add(30*time.Second),
				) == 1
			})
			shop.clock.Advance(30 * time.Second)
			shop.ends("paid", 2, 1, 15)
		},
		"top-ups turned off while a charge waits": func(shop *till) {
			once(shop, func(c charge) { c.Refuse(503, "", "Down") })
			shop.ends("pending", 1, 0, 10)
			shop.browser.post(billingPage+"/top-ups", url.Values{"off": {"true"}}).want(303)
			shop.clock.Advance(time.Minute)
			shop.ends("dropped", 1, 0, 10)
		},
		"a quota that was lowered": func(shop *till) {
			together(10, func(int) *reply { return shop.key.get(listingsPath) })
			shop.setTerms(accounts.OperatorChanges{PerMonth: limit(1)})
			shop.useUp(0)
			shop.ends("paid", 1, 1, 15)
		},
	}
	t.Parallel()
	for name, fault := range faults {
		t.Run(name, func(t *testing.T) { onBoth(t, func(t *testing.T, s *server) { fault(openTill(t, s)) }) })
	}
}

func TestPayingOnPaystacksPage(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := sell(t, s)
		shop.setCap("50").want(409).says("need a saved card")
		for _, quantity := range []string{"0", "101", "1.5", "many"} {
			shop.browser.post(billingPage+"/checkout", url.Values{"credits": {quantity}}).
				want(422).
				says("from 1 to 100")
		}
		reference := shop.checkOut("credits", " 3 ")
		shop.browser.get(billingPage + "?reference=" + reference).want(303)
		shop.key.get(summaryPath).has("credit_balance", 0)
		s.outsider()
		s.logIn("other@example.com").get(billingPage + "?reference=" + reference).want(404)

		// The payer never comes back, and the webhook has no card.
		shop.notify(shop.paystack.Pay(reference)).want(200)
		shop.notify(paystackfake.Transaction{Reference: "another-sale", Status: "success"}).want(200)
		testenv.Eventually(t, "the card is saved", func() bool { return s.count("SELECT COUNT(*) FROM cards") == 1 })
		shop.browser.get(billingPage).says("VISA ending in 4081").says("USD 28.50")
		shop.key.get(summaryPath).has("credit_balance", 300)
		shop.setCap("24.99").want(422).says("at least 25.00")

		// With no webhook either, it is found by asking.
		shop.paystack.Pay(shop.checkOut("calls", "2"))
		s.clock.Advance(time.Minute)
		testenv.Eventually(
			t,
			"the calls are added",
			func() bool { return shop.key.get(summaryPath).text("monthly_limit") == "20" },
		)

		shop.setCap("100").want(303)
		shop.browser.post(billingPage+"/remove-card", nil).want(303)
		equal(t, "Paystack has the card", shop.paystack.HasCard(), false)
		shop.useUp(20)
		shop.ends("", 0, 0, 20)
		shop.paystack.Close()
		shop.browser.post(billingPage+"/checkout", url.Values{"calls": {"1"}}).want(503).says("nothing was charged")
	})
}

func TestBillingAndWebhooksInChromium(t *testing.T) {
	shop := sell(t, onSQLite(t))
	b := openBrowser(t, shop.server)
	b.url = shop.url // to which Paystack sends it back
	b.signIn()
	b.follow("Webhooks")
	b.inspect("webhooks-empty")
	b.follow("Add endpoint")
	b.fill("url", newUpstream(t).URL+"/hook?status=500")
	evaluate[bool](b, `document.querySelector("[value='key.rotated']").checked = true`)
	b.inspect("webhook-new")
	b.follow("Add endpoint")
	b.sees("You will not see it again")
	b.inspect("webhook-secret")
	b.follow("Send a test")
	testenv.Eventually(
		t,
		"the test has failed",
		func() bool { return shop.count("SELECT SUM(failures) FROM webhook_deliveries") == 1 },
	)
	b.visit(webhooksPage + "/" + shop.idOf("webhook_endpoints"))
	evaluate[bool](b, `document.querySelector("main details").open = true`)
	b.sees("Next try in 5 seconds", "500")
	b.inspect("webhook")
	b.follow("Webhooks")
	b.inspect("webhooks")

	b.follow("Billing")
	b.inspect("billing-empty")
	evaluate[bool](b, `document.getElementById("credits").form.elements.save_card.checked = true`)
	b.click("Buy credits")
	testenv.Eventually(t, "the browser has paid and come back", func() bool {
		back, _ := chromedp.Run(
			b.ctx,
			chromedp.Evaluate[bool](
				`document.readyState === "complete" && document.body.innerText.includes("100 credits more")`,
			),
		)
		return back
	})
	b.follow("Turn on top-ups")
	shop.paystack.OnCharge(decline)
	shop.useUp(10)
	shop.ends("failed", 1, 0, 10)
	b.visit(billingPage)
	b.sees("The last charge failed", "Insufficient Funds")
	b.inspect("billing")
}
