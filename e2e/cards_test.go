package e2e

import (
	"net/url"
	"path"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
)

const partnerEmail = "partner@example.com"

// partner returns the browser of a second owner.
func (shop *till) partner() *client {
	shop.member("Acme", partnerEmail, "owner")
	return shop.logIn(partnerEmail)
}

// portalOwner returns the browser of a portal visitor who is an owner of the till's account, and the operator's client.
func (shop *till) portalOwner() (visitor, admin *client) {
	shop.exec("UPDATE accounts SET external_id = 'cus_7'")
	admin = shop.service(true)
	return admin.enterPortal(partnerEmail, "owner"), admin
}

func (shop *till) topUpCap() int { return shop.count("SELECT MAX(top_up_cap) FROM accounts") }

func TestACardIsSavedOnlyWithConsentAndEachChargeHasAReceipt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		partner := shop.partner()
		partner.get(billingPage).says(`name="save_card" value="true">`)
		shop.buy(partner, "credits", "1")
		shop.browser.get(billingPage).says("saved by " + ownerEmail)
		shop.buy(shop.browser, "credits", "1", "save_card", "true") // the same card again
		equal(t, "the cap", shop.topUpCap(), 5000)

		box := shop.paymentMail()
		shop.useUp(10)
		shop.ends("paid", 1, 1, 15)
		references, _ := shop.paystack.Charges()
		box.tells(ownerEmail, "Receipt", "USD 25.00", "5 calls", references[0])
		s.hasNoMail(t, box)
	})
}

func TestTopUpsStopWhenTheCardChangesOrItsHolderGoes(t *testing.T) {
	t.Parallel()
	asMember := func(end func(shop *till, holder *client)) func(*till) (*client, func()) {
		return func(shop *till) (*client, func()) {
			holder := shop.partner()
			return holder, func() { end(shop, holder) }
		}
	}
	memberPath := func(shop *till) string { return "/settings/members/" + shop.userID(partnerEmail) }
	for name, arrange := range map[string]func(*till) (holder *client, end func()){
		"removed": asMember(func(shop *till, _ *client) { shop.browser.post(memberPath(shop)+"/remove", nil).want(303) }),
		"lowered": asMember(func(shop *till, _ *client) {
			shop.browser.post(memberPath(shop)+"/role", form("role", "developer")).want(303)
		}),
		"left": asMember(func(shop *till, holder *client) {
			holder.post("/settings/accounts/"+shop.accountID("Acme")+"/leave", nil).want(303)
		}),
		"another card": asMember(func(shop *till, _ *client) { shop.buy(shop.browser, "credits", "1", "save_card", "true") }),
		"a visitor lowered": func(shop *till) (*client, func()) {
			visitor, admin := shop.portalOwner()
			return visitor, func() { admin.portalLink(partnerEmail, "developer") }
		},
		"a visitor removed": func(shop *till) (*client, func()) {
			visitor, admin := shop.portalOwner()
			return visitor, func() {
				admin.delete("/api/v1/admin/accounts/" + shop.idOf("accounts") + "/visitors?email=" + partnerEmail)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(t *testing.T, s *server) {
				shop := sell(t, s)
				holder, end := arrange(shop)
				shop.buy(holder, "credits", "1", "save_card", "true")
				holder.post(billingPage+"/top-ups", form("cap", "50")).want(303)
				equal(t, "the cap before", shop.topUpCap(), 5000)
				end()
				equal(t, "the cap after", shop.topUpCap(), 0)
				equal(t, "their cards", s.count("SELECT COUNT(*) FROM cards WHERE email = ?", partnerEmail), 0)
				shop.useUp(10)
				shop.ends("", 0, 0, 10)
			})
		})
	}
}

func TestTheHolderIsCheckedWhenACardIsSavedAndWhenItIsCharged(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		partner := shop.partner()
		opened := partner.post(billingPage+"/checkout", form("credits", "1", "save_card", "true")).want(200)
		shop.browser.post("/settings/members/"+s.userID(partnerEmail)+"/remove", nil).want(303)
		reference := path.Base(opened.header.Get("Refresh"))
		shop.paystack.Pay(reference)
		shop.browser.get(billingPage + "?reference=" + reference).want(303)
		shop.browser.get(billingPage).says("saved by " + ownerEmail)

		shop.buy(shop.browser, "credits", "1", "save_card", "true")
		shop.paystack.OnCharge(func(c paystackfake.Charge) { c.Refuse(503, "", "Down") })
		shop.useUp(10)
		shop.ends("pending", 1, 0, 10)
		s.exec("UPDATE memberships SET role = 'developer'") // no hook runs
		s.clock.Advance(time.Minute)
		shop.ends("dropped", 1, 0, 10)
	})
}

func TestOnlyTheHolderTurnsOnOrRaisesTopUps(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		visitor, _ := shop.portalOwner()
		const topUps = billingPage + "/top-ups"
		visitor.post(topUps, form("cap", "1,000,000")).want(403).says("Only the person who saved this card")
		s.exec("UPDATE cards SET rests_until = ?", s.clock.Now().Add(time.Hour))
		visitor.post(topUps, form("cap", "25")).want(303)
		equal(t, "the lowered cap", shop.topUpCap(), 2500)
		equal(t, "resting cards", s.count("SELECT COUNT(rests_until) FROM cards"), 1)
		visitor.post(topUps, form("off", "true")).want(303)
		visitor.post(topUps, form("cap", "25")).want(403)
		shop.setCap("75").want(303)

		s.clock.Advance(16 * time.Minute)
		for page, fields := range map[string]url.Values{
			"/top-ups": form("cap", "100"), "/remove-card": nil, "/checkout": form("credits", "1", "save_card", "true"),
		} {
			equal(t, page+" asks for a sign-in", shop.browser.post(billingPage+page, fields).turnedAway(), true)
		}
		equal(t, "the cap", shop.topUpCap(), 7500)
	})
}

func TestDevelopersSeeNoPaymentDetails(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		developer := s.member("Acme", "developer@example.com", "developer")
		owners := shop.owner.listen("live", "payment.failed")
		ownersPage := webhooksPage + "/" + s.idOf("webhook_endpoints")
		developers := developer.listen("live", "payment.failed")
		shop.setCap("75").want(303)
		shop.paystack.OnCharge(decline)
		shop.useUp(10)
		shop.ends("failed", 1, 0, 10)
		shop.browser.post(billingPage+"/remove-card", nil).want(303)
		owners.hears("payment.failed")[0].has("data.amount", 2500)
		testenv.Eventually(
			t,
			"both are delivered",
			func() bool { return s.count("SELECT COUNT(delivered_at) FROM webhook_deliveries") == 2 },
		)
		shop.browser.get(ownersPage).says("Insufficient Funds")

		browser := s.logIn("developer@example.com")
		for _, seen := range []*reply{
			developers.hears("payment.failed")[0].says("pay-"),
			browser.get(ownersPage).says("pay-"),
			browser.get("/manage/developer/audit").says("Card saved"),
			developer.get("/api/v1/audit").says("billing.card_removed").says("raised"),
			developer.get("/api/v1/audit?format=csv").says("payment.paid"),
		} {
			seen.lacks("USD ").lacks(`"USD"`).lacks("ending in").lacks("Insufficient Funds").lacks("100 credits")
		}
	})
}
