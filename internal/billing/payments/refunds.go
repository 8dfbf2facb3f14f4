package payments

import (
	"context"
	"errors"
	"fmt"
	"time"

	"keyward/internal/billing/paystack"
	"keyward/internal/platform/database"
	"keyward/models"
)

// receiveRefund acts on the webhook of a refund or a resolved dispute.
//
// A refund's webhook has no reliable id, so a repeat looks like a second refund of the same amount.
// The amount is therefore only a lower bound, and CheckRefunds asks Paystack for the total.
func (s *Service) receiveRefund(
	ctx context.Context, tx *database.Tx, payment *models.Payment, refund paystack.Refund,
) error {
	now := s.Clock.Now()
	payment.RefundReportedAt = &now
	payment.RefundCheckAt = &now
	return s.applyRefund(ctx, tx, payment, refund)
}

func (s *Service) applyRefund(
	ctx context.Context, tx *database.Tx, payment *models.Payment, refund paystack.Refund,
) error {
	if refund.Amount == 0 || refund.Currency != payment.Currency || !s.Paystack.IsOwnDomain(refund.Domain) {
		return nil
	}
	system := models.SystemActor(payment.AccountID)
	if refund.Chargeback && !payment.ChargedBack {
		payment.ChargedBack = true
		if err := s.stopTopUps(tx, system, "A payment was charged back."); err != nil {
			return err
		}
	}
	return s.raiseRefunded(ctx, tx, system, payment, refund.Amount)
}

// CheckRefunds asks Paystack for the refunded total of each payment that had a refund reported.
// Several nodes may run it at the same time.
func (s *Service) CheckRefunds(ctx context.Context) error {
	if s.Paystack == nil {
		return nil
	}
	var due []models.Payment
	query := s.DB.Read(ctx).Where("refund_check_at <= ?", s.Clock.Now())
	err := query.Order("refund_check_at").Limit(batchSize).Find(&due).Error
	for i := range due {
		if failure := s.checkRefunds(ctx, &due[i]); failure != nil {
			err = errors.Join(err, fmt.Errorf("%s: %w", due[i].ID, failure))
		}
	}
	return err
}

// refundCheckDelay returns the wait before the next check of a refund that was reported this long ago.
// The wait equals the age, so it doubles with each check, up to one day.
func refundCheckDelay(age time.Duration) time.Duration {
	return max(shortestWait, min(age, models.Day))
}

// checkRefunds makes one check. Checks repeat for three days, because Paystack's lists may lag behind its webhooks.
// It schedules the next check first, so that a failure cannot lose it.
func (s *Service) checkRefunds(ctx context.Context, known *models.Payment) error {
	now := s.Clock.Now()
	age := now.Sub(*known.RefundReportedAt)
	next := now.Add(refundCheckDelay(age))
	claimed, err := s.DB.Change(ctx,
		"UPDATE payments SET refund_check_at = ? WHERE account_id = ? AND id = ? AND refund_check_at = ?",
		next, known.AccountID, known.ID, *known.RefundCheckAt)
	if err != nil {
		return err
	}
	if !claimed {
		return nil
	}
	transaction, err := s.Paystack.Verify(ctx, known.Reference())
	if err != nil {
		return err
	}
	total, err := s.Paystack.Refunded(ctx, transaction)
	if err != nil {
		return err
	}
	_, err = s.update(ctx, known, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		if now.Sub(*payment.RefundReportedAt) > giveUpAfter {
			payment.RefundCheckAt = nil
		}
		return s.applyRefund(ctx, tx, payment, total)
	})
	return err
}
