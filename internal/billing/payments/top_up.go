package payments

import (
	"context"
	"errors"
	"net/http"
	"time"

	"keyward/internal/billing/paystack"
	"keyward/internal/platform/database"
	"keyward/models"
)

// longestCall is well above the longest Paystack timeout that the settings allow.
// A request of this age has either arrived or will never arrive.
const longestCall = time.Minute

// StartTopUp orders one block of calls for an account whose quota is exhausted, if its owners allow top-ups.
// It only stores the payment. Reconcile sends the charge.
func (s *Service) StartTopUp(tx *database.Tx, account *models.Account) error {
	now := s.Clock.Now()
	plan := s.Plans.Of(account)
	wallet, err := walletOf(tx.DB, account.ID, now)
	if err != nil {
		return err
	}
	if s.Paystack == nil || wallet.Charging != nil || wallet.WhyNoTopUp(account, plan, now) != "" {
		return nil
	}
	return tx.Create(&models.Payment{
		ID:        models.NewID("pay"),
		AccountID: account.ID,
		ActorID:   models.SystemActor("").ID,
		Automatic: true,
		Email:     wallet.Card.Email,
		Calls:     plan.TopUp.Size,
		Amount:    plan.TopUp.Price,
		Currency:  plan.Currency,
		State:     models.PaymentPending,
		DueAt:     &now,
		CreatedAt: now,
	}).Error
}

// charge sends a top-up that Paystack has not received, unless another node has just sent it.
func (s *Service) charge(ctx context.Context, known *models.Payment) error {
	var order *paystack.Order
	payment, err := s.update(ctx, known, func(ctx context.Context, tx *database.Tx, p *models.Payment) (err error) {
		order, err = s.prepareCharge(ctx, tx, p)
		return err
	})
	if err != nil {
		return err
	}
	if order == nil {
		return nil
	}

	transaction, err := s.Paystack.Charge(ctx, *order)
	refusal, refused := errors.AsType[*paystack.RefusalError](err)
	switch {
	case err == nil:
		_, err = s.applyResult(ctx, payment, &transaction)
		return err
	case !refused || refusal.IsDuplicate():
		// The charge may have been made. The next verification will show whether it was.
		return err
	case refusal.Status == http.StatusTooManyRequests || refusal.Status == http.StatusUnauthorized:
		// The card is not at fault, so the charge counts as not sent and is retried.
		_, updateErr := s.update(ctx, payment, func(_ context.Context, _ *database.Tx, payment *models.Payment) error {
			payment.SentAt = known.SentAt
			s.postpone(payment, refusal.Wait)
			return nil
		})
		return errors.Join(err, updateErr)
	default:
		return s.confirmRefusal(ctx, payment, refusal)
	}
}

// prepareCharge marks a top-up as sent and returns its order. It returns nil if no charge must be sent.
func (s *Service) prepareCharge(
	ctx context.Context, tx *database.Tx, payment *models.Payment,
) (*paystack.Order, error) {
	now := s.Clock.Now()
	inFlight := payment.SentAt != nil && now.Sub(*payment.SentAt) < longestCall
	if payment.State != models.PaymentPending || inFlight {
		return nil, nil
	}
	card, err := s.cardIfStillWanted(ctx, tx, payment)
	if err != nil {
		return nil, err
	}
	if card == nil {
		drop(payment, "It was no longer wanted when Paystack could take it.")
		return nil, nil
	}
	payment.SentAt = &now
	payment.Email = card.Email
	payment.CardHolderID = card.HolderID
	order := s.orderFor(payment)
	order.AuthorizationCode, err = s.Box.Open(card.AccountID, card.SealedCode)
	return &order, err
}

// cardIfStillWanted returns the card to charge. It returns nil if the top-up is no longer needed or allowed:
// while the charge waited, a new month may have begun or the owners may have changed the settings.
func (s *Service) cardIfStillWanted(
	ctx context.Context, tx *database.Tx, payment *models.Payment,
) (*models.Card, error) {
	if tx.Account().IsDeleted() {
		return nil, nil
	}
	month, err := s.Quotas.Review(ctx, tx)
	if err != nil {
		return nil, err
	}
	if month.Remaining > 0 {
		return nil, nil
	}
	now := s.Clock.Now()
	account := tx.Account()
	wallet, err := walletOf(tx.DB, account.ID, now)
	if err != nil {
		return nil, err
	}
	// Spent includes this pending payment, which must not count against the cap twice.
	wallet.Spent -= payment.Amount
	ordered := models.Plan{Currency: payment.Currency, TopUp: models.Offer{Size: payment.Calls, Price: payment.Amount}}
	if account.SuspendedAt != nil || wallet.WhyNoTopUp(account, ordered, now) != "" {
		return nil, nil
	}
	return wallet.Card, nil
}

// confirmRefusal fails a refused charge, but only after Paystack confirms that it has no such transaction.
func (s *Service) confirmRefusal(ctx context.Context, payment *models.Payment, refusal *paystack.RefusalError) error {
	_, unknown, err := s.verify(ctx, payment)
	if err != nil {
		return err
	}
	if !unknown {
		return nil
	}
	_, err = s.update(ctx, payment, func(_ context.Context, tx *database.Tx, payment *models.Payment) error {
		return s.fail(tx, payment, refusal.Message)
	})
	return err
}
