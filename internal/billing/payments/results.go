package payments

import (
	"cmp"
	"context"
	"fmt"
	"time"

	"keyward/internal/audit"
	"keyward/internal/billing/paystack"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// cardCooldown is how long a card is not charged after a failure, unless its holder saves the top-up settings.
const cardCooldown = models.Day

// Receive handles a webhook from Paystack. A webhook may arrive before the response to the charge, and many times.
func (s *Service) Receive(ctx context.Context, body []byte, signature string) error {
	if s.Paystack == nil {
		return models.Errorf(models.NotFound, "This server takes no payments.")
	}
	event, err := s.Paystack.ReadEvent(body, signature)
	if err != nil {
		return err
	}
	if event.Reference == "" || !models.Storable(event.Reference) {
		return nil
	}
	// This query names no account, because the payment is how the account is found.
	// There may be no payment: Paystack also sends the webhooks of the operator's other sales here.
	var payment models.Payment
	if err := s.DB.Read(ctx).Limit(1).Find(&payment, "id = ?", models.PaymentID(event.Reference)).Error; err != nil {
		return err
	}
	if payment.ID == "" {
		return nil
	}
	_, err = s.update(ctx, &payment, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		if event.Refund != nil {
			return s.receiveRefund(ctx, tx, payment, *event.Refund)
		}
		if payment.State == models.PaymentPaid {
			return nil
		}
		// Schedule a verification. It decides about a transaction that does not match the payment,
		// and it is the only source of a card to save.
		payment.DueAt = new(s.Clock.Now())
		if !s.covers(event.Paid, payment) {
			return nil
		}
		return s.grant(ctx, tx, payment)
	})
	return err
}

// outcome is what a result from Paystack authorization for a payment.
type outcome string

const (
	outcomePaid         outcome = "paid"
	outcomeWait         outcome = "wait"
	outcomeStopChecking outcome = "stop checking"
	outcomeMismatch     outcome = "mismatch"
	outcomeNeedsPayer   outcome = "needs the payer"
	outcomeDeclined     outcome = "declined"
	outcomeTimedOut     outcome = "timed out"
	outcomeAbandoned    outcome = "abandoned"
)

// outcomeOf decides what a transaction authorization for a payment. It changes nothing.
func (s *Service) outcomeOf(payment *models.Payment, transaction *paystack.Transaction, now time.Time) outcome {
	succeeded := transaction.Status == paystack.Success
	overdue := now.Sub(payment.CreatedAt) > giveUpAfter
	switch {
	case succeeded && s.covers(transaction, payment):
		return outcomePaid
	case payment.State == models.PaymentPaid && !succeeded && !overdue:
		// A webhook reported the payment, and verification does not show it yet.
		return outcomeWait
	case payment.State != models.PaymentPending:
		return outcomeStopChecking
	case succeeded:
		return outcomeMismatch
	case transaction.Paused:
		return outcomeNeedsPayer
	case transaction.Status == paystack.Reversed:
		return outcomeDeclined
	case transaction.Status == paystack.Failed && payment.Automatic:
		// A checkout stays open after a failure, because the payer can try again on Paystack's page.
		return outcomeDeclined
	case overdue && payment.Automatic:
		return outcomeTimedOut
	case overdue:
		return outcomeAbandoned
	default:
		return outcomeWait
	}
}

// applyResult updates a payment from Paystack's response to a charge or a verification.
func (s *Service) applyResult(
	ctx context.Context, known *models.Payment, transaction *paystack.Transaction,
) (*models.Payment, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestCall)
	defer cancel()
	return s.update(ctx, known, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		switch s.outcomeOf(payment, transaction, s.Clock.Now()) {
		case outcomePaid:
			return s.complete(ctx, tx, payment, transaction.Authorization)
		case outcomeMismatch:
			s.Log.ErrorContext(ctx, "a payment is not what was asked for, and bought nothing: refund it at Paystack",
				"reference", payment.Reference())
			reason := fmt.Sprintf("Paystack reports a %s payment of %s, which is not what was asked for.",
				transaction.Domain, transaction.Amount.In(transaction.Currency))
			return s.fail(tx, payment, reason)
		case outcomeNeedsPayer:
			return s.awaitPayer(tx, payment, safePage(transaction.PageURL))
		case outcomeDeclined:
			return s.fail(tx, payment, cmp.Or(transaction.GatewayResponse, "Declined"))
		case outcomeTimedOut:
			return s.fail(tx, payment, "It was not finished within three days.")
		case outcomeAbandoned:
			drop(payment, payment.Reason)
		case outcomeStopChecking:
			payment.DueAt = nil
		case outcomeWait:
			// The next check is already scheduled.
		}
		return nil
	})
}

// covers reports whether a transaction pays this payment in full, and not with test money on a live server.
func (s *Service) covers(transaction *paystack.Transaction, payment *models.Payment) bool {
	if transaction.Reference != payment.Reference() || transaction.Currency != payment.Currency {
		return false
	}
	paidWithFees := transaction.RequestedAmount == payment.Amount && transaction.Amount > payment.Amount
	paidInFull := transaction.Amount == payment.Amount || paidWithFees
	return paidInFull && s.Paystack.IsOwnDomain(transaction.Domain)
}

// complete grants the purchase, unless a webhook already has, and saves the card of a checkout.
func (s *Service) complete(
	ctx context.Context, tx *database.Tx, payment *models.Payment, authorization paystack.Authorization,
) error {
	if payment.State != models.PaymentPaid {
		if err := s.grant(ctx, tx, payment); err != nil {
			return err
		}
	} else if payment.DueAt == nil {
		return nil
	}
	payment.DueAt = nil
	if payment.Automatic {
		return nil
	}
	return s.saveCard(tx, payment, authorization)
}

// record writes an audit entry. It leaves out the amount, the goods and the bank's reason,
// because every role may read the audit trail.
func (s *Service) record(tx *database.Tx, actor models.Actor, action models.Action, payment *models.Payment) error {
	return s.Trail.Record(tx, actor, audit.Event{Action: action, TargetID: payment.ID, TargetName: payment.Reference()})
}

func payerOf(payment *models.Payment) models.Actor {
	if payment.Automatic {
		return models.SystemActor(payment.AccountID)
	}
	return models.Actor{ID: payment.ActorID, Name: payment.Email, AccountID: payment.AccountID}
}

// grant marks a payment as paid and gives the account its purchase. Calls count for the month in which the
// payment clears. As a last defence against granting twice, the ledger accepts each payment only once.
func (s *Service) grant(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
	payment.State = models.PaymentPaid
	payment.Reason = ""
	if tx.Account().IsDeleted() {
		return s.reportPaidTooLate(ctx, tx, payment)
	}
	err := s.Ledger.Post(tx, &models.LedgerEntry{
		Kind:        models.LedgerPayment,
		Amount:      payment.Credits,
		ActorID:     payment.ActorID,
		PaymentID:   &payment.ID,
		Description: "Bought " + payment.Goods() + " for " + payment.Amount.In(payment.Currency),
	})
	if err != nil {
		return err
	}
	if payment.Calls > 0 {
		if err := s.addCalls(ctx, tx, payment.Calls); err != nil {
			return err
		}
	}
	if err := s.record(tx, payerOf(payment), models.ActionPaymentPaid, payment); err != nil {
		return err
	}
	if payment.Automatic {
		if err := s.sendReceipt(tx, payment); err != nil {
			return err
		}
	}
	// The webhook of a refund can arrive before that of its payment.
	return s.takeBackRefunded(ctx, tx, models.SystemActor(payment.AccountID), payment)
}

// addCalls raises this month's quota. An account can be over its quota, for example after a downgrade.
// The excess is then added too, so that the account can use all the calls that it bought.
func (s *Service) addCalls(ctx context.Context, tx *database.Tx, calls int64) error {
	month, err := s.Quotas.Review(ctx, tx)
	if err != nil {
		return err
	}
	account := tx.Account()
	excess := max(0, month.Used-int64(month.Limit))
	account.BoughtCalls = account.BoughtAt(s.Clock.Now()) + excess + calls
	account.BoughtUntil = &month.ResetsAt
	return s.storeBoughtCalls(ctx, tx)
}

func (s *Service) storeBoughtCalls(ctx context.Context, tx *database.Tx) error {
	account := tx.Account()
	if err := tx.Select("bought_calls", "bought_until").Updates(account).Error; err != nil {
		return err
	}
	_, err := s.Quotas.Review(ctx, tx)
	return err
}

func (s *Service) fail(tx *database.Tx, payment *models.Payment, reason string) error {
	if payment.State != models.PaymentPending {
		return nil
	}
	payment.State = models.PaymentFailed
	payment.Reason = models.Shorten(reason, 200)
	payment.DueAt = nil
	if tx.Account().IsDeleted() {
		return nil
	}
	advice := "You can try again here:"
	if payment.Automatic {
		advice = "Live calls are refused until the quota has room. " +
			"The card is not tried again for a day, unless its holder saves the top-up settings:"
		if err := pauseCard(tx, new(s.Clock.Now().Add(cardCooldown))); err != nil {
			return err
		}
	}
	if err := s.Webhooks.Emit(tx, models.Live, webhooks.PaymentFailed(payment)); err != nil {
		return err
	}
	if err := s.record(tx, payerOf(payment), models.ActionPaymentFailed, payment); err != nil {
		return err
	}
	text := fmt.Sprintf("The payment of %s for %s failed: %s\n\n%s",
		payment.Amount.In(payment.Currency), payment.Goods(), payment.Reason, advice)
	return s.Notices.NotifyOwners(tx, "A payment failed", text, models.BillingPage)
}

// awaitPayer tells the owners, once, that the bank wants a top-up to be confirmed.
func (s *Service) awaitPayer(tx *database.Tx, payment *models.Payment, page string) error {
	if payment.PageURL != "" || page == "" {
		return nil
	}
	payment.PageURL = page
	return s.Notices.NotifyOwners(tx, "A top-up needs your confirmation", fmt.Sprintf(
		"The card's bank wants its holder to confirm the payment of %s for %s. Live calls are refused until then:",
		payment.Amount.In(payment.Currency), payment.Goods()), models.BillingPage)
}
