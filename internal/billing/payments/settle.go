package payments

import (
	"cmp"
	"context"
	"fmt"

	"keyward/internal/audit"
	"keyward/internal/billing/paystack"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// cardRest is how long a card that failed is left alone, unless its holder says otherwise.
const cardRest = models.Day

// Receive takes a webhook of Paystack's. It may come before the charge's own answer, and any number of times.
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
	// It takes no account, because it is how the account is found. The operator's other sales come here too.
	var payment models.Payment
	if err := s.DB.Read(ctx).Limit(1).Find(&payment, "id = ?", models.PaymentID(event.Reference)).Error; err != nil {
		return err
	}
	if payment.ID == "" {
		return nil
	}
	_, err = s.change(ctx, &payment, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		if event.Refund != nil {
			return s.receiveRefund(ctx, tx, payment, *event.Refund)
		}
		if payment.State == models.PaymentPaid {
			return nil
		}
		// Verifying has the last word on one that does not fit, and is the only source of a card.
		payment.DueAt = new(s.Clock.Now())
		if !s.covers(event.Paid, payment) {
			return nil
		}
		return s.grant(ctx, tx, payment)
	})
	return err
}

// hear acts on Paystack's answer to a charge or a verification.
func (s *Service) hear(ctx context.Context, known *models.Payment, transaction *paystack.Transaction) (*models.Payment, error) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), longestCall)
	defer cancel()
	return s.change(ctx, known, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		overdue := s.Clock.Now().Sub(payment.CreatedAt) > giveUpAfter
		switch status := transaction.Status; {
		case status == paystack.Success && s.covers(transaction, payment):
			return s.complete(ctx, tx, payment, transaction.Authorization)
		case payment.State != models.PaymentPending:
			if overdue || status == paystack.Success || payment.State != models.PaymentPaid {
				payment.DueAt = nil
			}
		case status == paystack.Success:
			s.Log.ErrorContext(ctx, "a payment is not what was asked for, and bought nothing: refund it at Paystack", "reference", payment.Reference())
			return s.fail(tx, payment, fmt.Sprintf("Paystack reports a %s payment of %s, which is not what was asked for.",
				transaction.Domain, transaction.Amount.In(transaction.Currency)))
		case transaction.Paused:
			return s.awaitPayer(tx, payment, safePage(transaction.PageURL))
		case status == paystack.Reversed, status == paystack.Failed && payment.Automatic: // on Paystack's page, a payer can try again
			return s.fail(tx, payment, cmp.Or(transaction.GatewayResponse, "Declined"))
		case overdue && payment.Automatic:
			return s.fail(tx, payment, "It was not finished within three days.")
		case overdue:
			payment.State, payment.DueAt = models.PaymentDropped, nil
		}
		return nil
	})
}

// covers reports whether a transaction is the payment, in full and in real money.
func (s *Service) covers(transaction *paystack.Transaction, payment *models.Payment) bool {
	withFees := transaction.RequestedAmount == payment.Amount && transaction.Amount > payment.Amount
	return transaction.Reference == payment.Reference() && transaction.Currency == payment.Currency &&
		(transaction.Amount == payment.Amount || withFees) && s.Paystack.IsOwnDomain(transaction.Domain)
}

func (s *Service) complete(ctx context.Context, tx *database.Tx, payment *models.Payment, means paystack.Authorization) error {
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
	return s.saveCard(tx, payment, means)
}

// record leaves out the amount, the goods and the bank's reason, because every role may read the audit trail.
func (s *Service) record(tx *database.Tx, actor models.Actor, action models.Action, payment *models.Payment) error {
	return s.Trail.Record(tx, actor, audit.Event{Action: action, TargetID: payment.ID, TargetName: payment.Reference()})
}

func payerOf(payment *models.Payment) models.Actor {
	if payment.Automatic {
		return models.SystemActor(payment.AccountID)
	}
	return models.Actor{ID: payment.ActorID, Name: payment.Email, AccountID: payment.AccountID}
}

// grant adds a block to the month in which it clears. The ledger takes each payment once, whatever else goes wrong.
func (s *Service) grant(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
	payment.State, payment.Reason = models.PaymentPaid, ""
	err := s.Ledger.Post(tx, &models.LedgerEntry{
		Kind: models.LedgerPayment, Amount: payment.Credits, ActorID: payment.ActorID, PaymentID: &payment.ID,
		Description: "Bought " + payment.Goods() + " for " + payment.Amount.In(payment.Currency),
	})
	if err == nil && payment.Calls > 0 {
		err = s.addCalls(ctx, tx, payment.Calls)
	}
	if err != nil {
		return err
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

// addCalls gives an account that is over its quota, as after a downgrade, the whole block too.
func (s *Service) addCalls(ctx context.Context, tx *database.Tx, calls int64) error {
	month, err := s.Quotas.Review(ctx, tx)
	if err != nil {
		return err
	}
	account, over := tx.Account(), max(0, month.Used-int64(month.Limit))
	account.BoughtCalls, account.BoughtUntil = account.BoughtAt(s.Clock.Now())+over+calls, &month.ResetsAt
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
	payment.State, payment.Reason, payment.DueAt = models.PaymentFailed, models.Shorten(reason, 200), nil
	advice := "You can try again here:"
	if payment.Automatic {
		advice = "Live calls are refused until the quota has room. " +
			"The card is not tried again for a day, unless its holder saves the top-up settings:"
		if err := restCard(tx, new(s.Clock.Now().Add(cardRest))); err != nil {
			return err
		}
	}
	if err := s.Webhooks.Emit(tx, models.Live, webhooks.PaymentFailed(payment)); err != nil {
		return err
	}
	if err := s.record(tx, payerOf(payment), models.ActionPaymentFailed, payment); err != nil {
		return err
	}
	return s.Notices.NotifyOwners(tx, "A payment failed", fmt.Sprintf("The payment of %s for %s failed: %s\n\n%s",
		payment.Amount.In(payment.Currency), payment.Goods(), payment.Reason, advice), models.BillingPage)
}

func (s *Service) awaitPayer(tx *database.Tx, payment *models.Payment, page string) error {
	if payment.PageURL != "" || page == "" {
		return nil
	}
	payment.PageURL = page
	return s.Notices.NotifyOwners(tx, "A top-up needs your confirmation", fmt.Sprintf(
		"The card's bank wants its holder to confirm the payment of %s for %s. Live calls are refused until then:",
		payment.Amount.In(payment.Currency), payment.Goods()), models.BillingPage)
}
