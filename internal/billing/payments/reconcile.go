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
	// ReconcileEvery is how often Pursue should run.
	ReconcileEvery = 250 * time.Millisecond

	pursuedTogether = 16
	// Paystack sends no webhook for a failure, so an open payment is asked about: at first often, then less.
	shortestWait, longestWait = 5 * time.Second, time.Hour
	giveUpAfter               = 3 * models.Day
)

// Reconcile takes the next step with the payments that are due. Any number of nodes may run it together.
func (s *Service) Reconcile(ctx context.Context) error {
	if s.Paystack == nil {
		return nil
	}
	var due []models.Payment
	if err := s.DB.Read(ctx).Order("due_at").Limit(pursuedTogether).Find(&due, "due_at <= ?", s.Clock.Now()).Error; err != nil {
		return err
	}
	problems := make([]error, len(due))
	var workers sync.WaitGroup
	for i := range due {
		workers.Go(func() {
			if err := s.pursue(ctx, &due[i]); err != nil {
				problems[i] = fmt.Errorf("%s: %w", due[i].ID, err)
			}
		})
	}
	workers.Wait()
	return errors.Join(problems...)
}

// pursue books the next look first, so that whatever goes wrong after that, there is one.
func (s *Service) pursue(ctx context.Context, payment *models.Payment) error {
	wasDue := *payment.DueAt
	s.postpone(payment, 0)
	claimed, err := s.DB.Change(ctx, "UPDATE payments SET due_at = ? WHERE account_id = ? AND id = ? AND due_at = ?", payment.DueAt, payment.AccountID, payment.ID, wasDue)
	if err != nil || !claimed {
		return err
	}
	mayCharge := payment.Automatic && payment.State == models.PaymentPending && payment.PageURL == ""
	if mayCharge && payment.SentAt == nil {
		return s.charge(ctx, payment)
	}
	_, unknown, err := s.verify(ctx, payment)
	if unknown && mayCharge {
		return s.charge(ctx, payment)
	} else if unknown {
		_, err = s.hear(ctx, payment, &paystack.Transaction{})
	}
	return err
}

func (s *Service) postpone(payment *models.Payment, atLeast time.Duration) {
	if now := s.Clock.Now(); payment.DueAt != nil {
		payment.DueAt = new(now.Add(max(atLeast, shortestWait, min(now.Sub(payment.CreatedAt)/4, longestWait))))
	}
}

// verify asks Paystack about a payment, and acts on what it says.
func (s *Service) verify(ctx context.Context, payment *models.Payment) (_ *models.Payment, unknown bool, err error) {
	transaction, err := s.Paystack.Verify(ctx, payment.Reference())
	refusal, refused := errors.AsType[*paystack.RefusalError](err)
	if err != nil && (!refused || !refusal.IsUnknownReference()) {
		return payment, false, err
	} else if refused {
		return payment, true, nil
	}
	payment, err = s.hear(ctx, payment, &transaction)
	return payment, false, err
}

// Refresh returns the payment that a payer has come back from. Their coming proves nothing, so Paystack is asked.
func (s *Service) Refresh(ctx context.Context, actor models.Actor, reference string) (*models.Payment, error) {
	if err := actor.Require(models.Pay); err != nil {
		return nil, err
	}
	var payment models.Payment
	if err := s.DB.Read(ctx).Limit(1).Find(&payment, "account_id = ? AND id = ?", actor.AccountID, models.PaymentID(reference)).Error; err != nil {
		return nil, err
	} else if payment.ID == "" {
		return nil, models.Errorf(models.NotFound, "This account has no payment %s.", models.Quote(reference))
	}
	if s.Paystack == nil || payment.DueAt == nil || s.Counters.Throttle(ctx, actor.AccountID, "payment checks", checkoutsPerMinute) != nil {
		return &payment, nil //nolint:nilerr // Pursue will get to it
	}
	fresh, _, err := s.verify(context.WithoutCancel(ctx), &payment)
	if err != nil { // Pursue will ask again
		s.Log.WarnContext(ctx, "a payment could not be verified yet", "payment", payment.ID, "error", err)
		return &payment, nil
	}
	return fresh, nil
}
