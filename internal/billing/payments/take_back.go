package payments

import (
	"context"
	"fmt"
	"strings"

	"keyward/internal/platform/database"
	"keyward/models"
)

// ListPaid returns an account's paid payments, newest first. Only the operator may call it.
func (s *Service) ListPaid(
	ctx context.Context, actor models.Actor, accountID string, request models.PageRequest,
) (models.Page[models.Payment], error) {
	if err := actor.RequireOperator(); err != nil {
		return models.Page[models.Payment]{}, err
	}
	query := s.DB.Read(ctx).Where("account_id = ? AND state = ?", accountID, models.PaymentPaid)
	return database.NewestFirst(query, request, "id", func(p *models.Payment) string { return p.ID })
}

// TakeBack lets the operator remove the calls or credits of a refunded payment. It sends no money.
//
// refunded is the total that was refunded of the payment, or "" for all of it.
// Because it is a total, neither a second call nor Paystack's webhook for the same refund takes anything more.
func (s *Service) TakeBack(
	ctx context.Context, actor models.Actor, accountID, reference, refunded string,
) (*models.Payment, error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	actor.AccountID = accountID
	problems := models.FieldErrors{}
	reference = problems.Line("reference", reference, models.MaxNameLength)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	var payment models.Payment
	return &payment, s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		id := models.PaymentID(reference)
		if err := tx.Limit(1).Find(&payment, "account_id = ? AND id = ?", accountID, id).Error; err != nil {
			return err
		}
		if payment.State != models.PaymentPaid {
			return models.Invalid("reference", "This account has made no payment %s.", models.Quote(reference))
		}
		total, err := parseRefunded(&payment, refunded)
		if err != nil {
			return err
		}
		if err := s.raiseRefunded(ctx, tx, actor, &payment, total); err != nil {
			return err
		}
		return store(tx, &payment)
	})
}

func parseRefunded(payment *models.Payment, text string) (models.Money, error) {
	if models.Trim(text) == "" {
		return payment.Amount, nil
	}
	least := max(payment.Refunded, 1)
	total, ok := parseAmount(text, payment.Currency)
	if !ok || total < least || total > payment.Amount {
		return 0, models.Invalid("refunded", "Enter the total refunded, from %s to %s.", least, payment.Amount)
	}
	return total, nil
}

// parseAmount reads an amount of money, which may start with the currency's code.
func parseAmount(text, currency string) (models.Money, bool) {
	text = strings.ToUpper(models.Trim(text))
	return models.ParseMoney(strings.TrimPrefix(text, currency))
}

// raiseRefunded records that at least this total was refunded, and takes back the newly refunded share.
func (s *Service) raiseRefunded(
	ctx context.Context, tx *database.Tx, actor models.Actor, payment *models.Payment, total models.Money,
) error {
	payment.Refunded = refundedTotal(payment, total)
	return s.takeBackRefunded(ctx, tx, actor, payment)
}

// refundedTotal returns a payment's refunded total after a report. It never falls, and never exceeds the price.
func refundedTotal(payment *models.Payment, reported models.Money) models.Money {
	return max(payment.Refunded, min(reported, payment.Amount))
}

// unitsToTakeBack returns the refunded calls or credits that are neither taken back nor counted as a shortfall.
func unitsToTakeBack(payment *models.Payment) int64 {
	if payment.State != models.PaymentPaid {
		return 0
	}
	return max(0, payment.RefundedUnits()-payment.TakenBack-payment.Shortfall)
}

// takeBackRefunded removes the refunded share of a purchase, as far as the account still has it.
// The part that the account has already used is recorded as the shortfall.
func (s *Service) takeBackRefunded(
	ctx context.Context, tx *database.Tx, actor models.Actor, payment *models.Payment,
) error {
	due := unitsToTakeBack(payment)
	if due == 0 || tx.Account().IsDeleted() {
		return nil
	}
	remove := s.removeCredits
	if payment.Calls > 0 {
		remove = s.removeCalls
	}
	taken, err := remove(ctx, tx, actor, payment, due)
	if err != nil {
		return err
	}
	payment.TakenBack += taken
	payment.Shortfall += due - taken
	if err := s.record(tx, actor, models.ActionPaymentRefunded, payment); err != nil {
		return err
	}
	err = s.Notices.NotifyOwners(tx, "A payment was refunded", payment.RefundSummary(), models.BillingPage)
	if err != nil {
		return err
	}
	if taken == due {
		return nil
	}
	s.Log.WarnContext(ctx, "a refunded purchase could not be taken back in full",
		"account", payment.AccountID, "reference", payment.Reference(), "shortfall", payment.Units(payment.Shortfall))
	return s.Notices.SendRecordToOperators(tx, "A refund left a shortfall",
		fmt.Sprintf("Account: %s\n\n%s", tx.Account().Name, payment.RefundSummary()))
}

func (s *Service) removeCredits(
	ctx context.Context, tx *database.Tx, actor models.Actor, payment *models.Payment, due int64,
) (int64, error) {
	credits, err := s.Ledger.Credits(ctx, payment.AccountID)
	if err != nil {
		return 0, err
	}
	taken := min(due, credits.Available())
	return taken, s.postTakeBack(tx, actor, payment, taken)
}

// removeCalls takes only unused calls, and only in the month for which they were bought.
func (s *Service) removeCalls(
	ctx context.Context, tx *database.Tx, actor models.Actor, payment *models.Payment, due int64,
) (int64, error) {
	var purchase models.LedgerEntry
	if err := tx.Take(&purchase, "account_id = ? AND payment_id = ?", payment.AccountID, payment.ID).Error; err != nil {
		return 0, err
	}
	now := s.Clock.Now()
	if !now.Before(models.MonthEnd(purchase.CreatedAt)) {
		return 0, nil
	}
	month, err := s.Quotas.Review(ctx, tx)
	if err != nil {
		return 0, err
	}
	account := tx.Account()
	taken := min(due, account.BoughtAt(now), int64(month.Remaining))
	account.BoughtCalls -= taken
	if err := s.storeBoughtCalls(ctx, tx); err != nil {
		return 0, err
	}
	// Otherwise the next call could charge the card again for what was just refunded.
	if err := s.stopTopUps(tx, actor, "A payment for calls was refunded."); err != nil {
		return 0, err
	}
	return taken, s.postTakeBack(tx, actor, payment, taken)
}

func (s *Service) postTakeBack(tx *database.Tx, actor models.Actor, payment *models.Payment, taken int64) error {
	if taken == 0 {
		return nil
	}
	entry := &models.LedgerEntry{
		Kind:        models.LedgerDeduction,
		ActorID:     actor.ID,
		Description: "Took back " + payment.Units(taken) + " for the refund of " + payment.Reference(),
	}
	if payment.Credits > 0 {
		entry.Amount = -taken
	}
	return s.Ledger.Post(tx, entry)
}
