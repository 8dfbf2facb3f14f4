package payments

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"keyward/internal/billing/paystack"
	"keyward/models"
)

const (
	// ReconcileEvery is how often Reconcile should run.
	ReconcileEvery = 250 * time.Millisecond

	batchSize = 16

	// Paystack sends no webhook for a failure, so an open payment is polled: often at first, then less often.
	shortestWait = 5 * time.Second
	longestWait  = time.Hour
	giveUpAfter  = 3 * models.Day
)

// Reconcile charges or verifies the payments that are due. Several nodes may run it at the same time.
func (s *Service) Reconcile(ctx context.Context) error {
	if s.Paystack == nil {
		return nil
	}
	var due []models.Payment
	query := s.DB.Read(ctx).Where("due_at <= ?", s.Clock.Now())
	if err := query.Order("due_at").Limit(batchSize).Find(&due).Error; err != nil {
		return err
	}
	problems := make([]error, len(due))
	var workers sync.WaitGroup
	for i := range due {
		workers.Go(func() {
			if err := s.reconcilePayment(ctx, &due[i]); err != nil {
				problems[i] = fmt.Errorf("%s: %w", due[i].ID, err)
			}
		})
	}
	workers.Wait()
	return errors.Join(problems...)
}

// reconcilePayment charges or verifies one payment. It schedules the next retry first, so that a failure
// cannot lose the retry. Only one node's update succeeds, and that node handles the payment.
func (s *Service) reconcilePayment(ctx context.Context, payment *models.Payment) error {
	wasDue := *payment.DueAt
	s.postpone(payment, 0)
	claimed, err := s.DB.Change(ctx,
		"UPDATE payments SET due_at = ? WHERE account_id = ? AND id = ? AND due_at = ?",
		payment.DueAt, payment.AccountID, payment.ID, wasDue)
	if err != nil {
		return err
	}
	if !claimed {
		return nil
	}
	mayCharge := payment.Automatic && payment.State == models.PaymentPending && payment.PageURL == ""
	if mayCharge && payment.SentAt == nil {
		return s.charge(ctx, payment)
	}
	_, unknown, err := s.verify(ctx, payment)
	if err != nil {
		return err
	}
	if !unknown {
		return nil
	}
	if mayCharge {
		return s.charge(ctx, payment)
	}
	// An empty result lets a payment that Paystack never received time out.
	_, err = s.applyResult(ctx, payment, &paystack.Transaction{})
	return err
}

// postpone schedules the next check of a payment that is still being checked.
func (s *Service) postpone(payment *models.Payment, atLeast time.Duration) {
	if payment.DueAt == nil {
		return
	}
	now := s.Clock.Now()
	delay := max(atLeast, retryDelay(now.Sub(payment.CreatedAt)))
	payment.DueAt = new(now.Add(delay))
}

// retryDelay returns the wait before the next check of a payment of this age.
func retryDelay(age time.Duration) time.Duration {
	return max(shortestWait, min(age/4, longestWait))
}

// verify asks Paystack about a payment and applies the result. unknown means that Paystack has no such transaction.
func (s *Service) verify(ctx context.Context, payment *models.Payment) (_ *models.Payment, unknown bool, err error) {
	transaction, err := s.Paystack.Verify(ctx, payment.Reference())
	refusal, refused := errors.AsType[*paystack.RefusalError](err)
	if refused && refusal.IsUnknownReference() {
		return payment, true, nil
	}
	if err != nil {
		return payment, false, err
	}
	payment, err = s.applyResult(ctx, payment, &transaction)
	return payment, false, err
}

// Refresh returns a payment when its payer comes back from Paystack's page.
// Coming back does not prove that they paid, so Refresh verifies the payment.
func (s *Service) Refresh(ctx context.Context, actor models.Actor, reference string) (*models.Payment, error) {
	if err := actor.Require(models.Pay); err != nil {
		return nil, err
	}
	var payment models.Payment
	id := models.PaymentID(reference)
	err := s.DB.Read(ctx).Limit(1).Find(&payment, "account_id = ? AND id = ?", actor.AccountID, id).Error
	if err != nil {
		return nil, err
	}
	if payment.ID == "" {
		return nil, models.Errorf(models.NotFound, "This account has no payment %s.", models.Quote(reference))
	}
	if s.Paystack == nil || payment.DueAt == nil {
		return &payment, nil
	}
	if err := s.Counters.Throttle(ctx, actor.AccountID, "payment checks", checkoutsPerMinute); err != nil {
		return &payment, nil //nolint:nilerr // Reconcile will verify the payment.
	}
	fresh, _, err := s.verify(context.WithoutCancel(ctx), &payment)
	if err != nil { // Reconcile will try again.
		s.Log.WarnContext(ctx, "a payment could not be verified yet", "payment", payment.ID, "error", err)
		return &payment, nil
	}
	return fresh, nil
}
