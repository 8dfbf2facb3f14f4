package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
	"keyward/internal/testenv/paystackfake"
	"keyward/models"
)

// makeAcmeACustomer gives the place of the first account to a new account, whose owner is an operator.
func (s *server) makeAcmeACustomer() {
	s.tb.Helper()
	s.outsider()
	s.exec("UPDATE facts SET value = ? WHERE name = 'first_account'", s.accountID("Other"))
	s.exec("UPDATE users SET operator = TRUE WHERE email = 'other@example.com'")
}

func (s *server) payment(reference string) (payment models.Payment) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Take(&payment, "id = ?", models.PaymentID(reference)).Error)
	return payment
}

func TestWhatPaystackReportsAfterADeletionChangesOnlyThePayment(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		s.makeAcmeACustomer()
		id, bought := s.accountID("Acme"), shop.buy(shop.browser, "credits", "2")
		open := shop.checkOut("credits", "1")
		// A top-up that is ordered, and not sent yet.
		s.exec(`INSERT INTO payments (id, account_id, actor_id, automatic, calls, credits, amount, currency, email,
			state, reason, page_url, due_at, created_at)
			VALUES ('pay_unsent', ?, 'system', TRUE, 5, 0, 2500, 'USD', ?, 'pending', '', '', ?, ?)`,
			id, ownerEmail, s.clock.Now().Add(time.Second), s.clock.Now())
		box := shop.paymentMail()

		s.service(true).delete(s.adminPath("Acme")).want(204)
		box.wantMail("Your account was deleted", "Deleted by: Service token", ownerEmail)
		equal(t, "Paystack has the card", shop.paystack.HasCard(), false)
		s.sweep()

		shop.deliver(paystackfake.Webhook(shop.paystack.Pay(open)))
		box.wantMail("A deleted account was paid for", open, "other@example.com")
		shop.deliver(shop.paystack.Refund(bought, 950))
		s.clock.Advance(time.Minute)
		testenv.Eventually(t, "no payment is open", func() bool {
			return s.count("SELECT COUNT(*) FROM payments WHERE due_at IS NOT NULL") == 0
		})
		late := s.payment(open)
		equal(t, "the late payment", late.State, models.PaymentPaid)
		equal(t, "its note", strings.Contains(late.Reason, "after the account was deleted"), true)
		equal(t, "the refund", s.payment(bought).Refunded, 950)
		equal(t, "the top-up", s.payment("pay-unsent").State, models.PaymentDropped)
		charges, _ := shop.paystack.Charges()
		equal(t, "charges", len(charges), 0)
		for _, table := range []string{"cards", "ledger_entries", "audit_entries"} {
			equal(t, table, s.count("SELECT COUNT(*) FROM "+table+" WHERE account_id = ?", id), 0)
		}
		s.hasNoMail(t, box)
		s.wantQuietJobs()
	})
}
