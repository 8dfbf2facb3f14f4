package payments

import (
	"testing"
	"time"

	"keyward/internal/billing/paystack"
	"keyward/internal/platform/config"
	"keyward/models"
)

func TestOutcomeOfAPaystackResult(t *testing.T) {
	service := &Service{Paystack: paystack.New(config.Paystack{SecretKey: "sk_live_example"})}
	type result = paystack.Transaction
	topUp := models.Payment{ID: "pay_1", State: models.PaymentPending, Automatic: true, Amount: 500, Currency: "USD"}
	checkout := topUp
	checkout.Automatic = false
	inState := func(state models.PaymentState) models.Payment {
		payment := topUp
		payment.State = state
		return payment
	}
	success := func(change func(*result)) result {
		r := result{Status: paystack.Success, Reference: topUp.Reference(), Amount: 500, Currency: "USD"}
		change(&r)
		return r
	}
	exact := success(func(*result) {})
	withFees := success(func(r *result) { r.RequestedAmount, r.Amount = 500, 520 })
	failed := result{Status: paystack.Failed}
	const overdue = giveUpAfter + time.Second

	tests := []struct {
		name    string
		payment models.Payment
		result  result
		age     time.Duration
		want    outcome
	}{
		{"paid", topUp, exact, 0, outcomePaid},
		{"paid with fees", topUp, withFees, 0, outcomePaid},
		{"paid after failing", inState(models.PaymentFailed), exact, overdue, outcomePaid},
		{"too little", topUp, success(func(r *result) { r.RequestedAmount, r.Amount = 500, 499 }), 0, outcomeMismatch},
		{"too much", topUp, success(func(r *result) { r.Amount = 501 }), 0, outcomeMismatch},
		{"other currency", topUp, success(func(r *result) { r.Currency = "NGN" }), 0, outcomeMismatch},
		{"other reference", topUp, success(func(r *result) { r.Reference = "x" }), 0, outcomeMismatch},
		{"test money", topUp, success(func(r *result) { r.Domain = "test" }), 0, outcomeMismatch},
		{"paused", topUp, result{Paused: true}, 0, outcomeNeedsPayer},
		{"failed top-up", topUp, failed, 0, outcomeDeclined},
		{"failed checkout", checkout, failed, 0, outcomeWait},
		{"reversed checkout", checkout, result{Status: paystack.Reversed}, 0, outcomeDeclined},
		{"open for three days", topUp, result{}, giveUpAfter, outcomeWait},
		{"overdue top-up", topUp, result{}, overdue, outcomeTimedOut},
		{"overdue checkout", checkout, result{}, overdue, outcomeAbandoned},
		{"paid, not verified yet", inState(models.PaymentPaid), failed, 0, outcomeWait},
		{"paid, never verified", inState(models.PaymentPaid), failed, overdue, outcomeStopChecking},
		{"dropped", inState(models.PaymentDropped), failed, 0, outcomeStopChecking},
	}
	for _, test := range tests {
		now := test.payment.CreatedAt.Add(test.age)
		if got := service.outcomeOf(&test.payment, &test.result, now); got != test.want {
			t.Errorf("%s: got %q, want %q", test.name, got, test.want)
		}
	}
}

func TestRetrySchedules(t *testing.T) {
	tests := []struct{ age, payment, refund time.Duration }{
		{0, 5 * time.Second, 5 * time.Second},
		{time.Minute, 15 * time.Second, time.Minute},
		{2 * time.Hour, 30 * time.Minute, 2 * time.Hour},
		{48 * time.Hour, time.Hour, 24 * time.Hour},
	}
	for _, test := range tests {
		if got := retryDelay(test.age); got != test.payment {
			t.Errorf("a payment aged %v waits %v, want %v", test.age, got, test.payment)
		}
		if got := refundCheckDelay(test.age); got != test.refund {
			t.Errorf("a refund aged %v waits %v, want %v", test.age, got, test.refund)
		}
	}
}

func TestRefundArithmetic(t *testing.T) {
	tests := []struct {
		name                 string
		state                models.PaymentState
		earlier, reported    models.Money
		takenBack, shortfall int64
		wantTotal            models.Money
		wantUnits            int64
	}{
		{"full refund", models.PaymentPaid, 0, 500, 0, 0, 500, 100},
		{"partial refund", models.PaymentPaid, 0, 100, 0, 0, 100, 20},
		{"more than the price", models.PaymentPaid, 0, 520, 0, 0, 500, 100},
		{"repeated report", models.PaymentPaid, 100, 100, 20, 0, 100, 0},
		{"older report", models.PaymentPaid, 200, 100, 40, 0, 200, 0},
		{"second refund after a shortfall", models.PaymentPaid, 100, 250, 15, 5, 250, 30},
		{"refund before the payment", models.PaymentPending, 0, 500, 0, 0, 500, 0},
	}
	for _, test := range tests {
		payment := &models.Payment{State: test.state, Amount: 500, Credits: 100, Refunded: test.earlier}
		payment.TakenBack = test.takenBack
		payment.Shortfall = test.shortfall
		payment.Refunded = refundedTotal(payment, test.reported)
		if units := unitsToTakeBack(payment); payment.Refunded != test.wantTotal || units != test.wantUnits {
			t.Errorf("%s: the total is %d, and %d credits are due", test.name, payment.Refunded, units)
		}
	}
}
