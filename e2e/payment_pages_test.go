package e2e

import (
	"bytes"
	"testing"

	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
)

func TestOnlyThePayerCanFinishAPayment(t *testing.T) {
	shop := openTill(t, onSQLite(t))
	partner := shop.partner()
	abandoned := "/pay/" + shop.checkOut("credits", "1")
	shop.browser.get(billingPage).says(abandoned)
	partner.get(billingPage).says("Waiting").lacks(abandoned)

	shop.paystack.OnCharge(func(charge paystackfake.Charge) {
		charge.Status = ""
		charge.Paused = true
		charge.PageURL = shop.paystack.URL + "/confirm-the-top-up"
		charge.Answer()
	})
	shop.useUp(10)
	testenv.Eventually(t, "the card's holder is asked to confirm", func() bool {
		return bytes.Contains(shop.browser.get(billingPage).body, []byte("/confirm-the-top-up"))
	})
	partner.get(billingPage).lacks("/confirm-the-top-up")
}

func TestTopUpsCanBeTurnedOffWhenWritesAreRateLimited(t *testing.T) {
	shop := openTill(t, onSQLite(t))
	shop.Settings.ManagementWritesPerHour = 20
	shop.restart()
	shop.signIn(ownerEmail).usePace()
	shop.setCap("75").want(429)
	shop.browser.post(billingPage+"/top-ups", form("off", "1")).want(303)
	equal(t, "the cap", shop.topUpCap(), 0)
}
