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

// StartTopUp orders one block for an account whose quota is spent, if its owners have allowed that. Pursue sends the charge.
func (s *Service) StartTopUp(tx *database.Tx, account *models.Account) error {
	now, plan := s.Clock.Now(), s.Plans.Of(account)
	wallet, err := walletOf(tx.DB, account.ID, now)
	if err != nil || s.Paystack == nil || wallet.Charging != nil || wallet.WhyNoTopUp(account, plan, now) != "" {
		return err
	}
	return tx.Create(&models.Payment{
		ID: models.NewID("pay"), AccountID: account.ID, ActorID: models.SystemActor("").ID, Automatic: true, Email: wallet.Card.Email,
		Calls: plan.TopUp.Size, Amount: plan.TopUp.Price, Currency: plan.Currency, State: models.PaymentPending, DueAt: &now, CreatedAt: now,
	}).Error
}

// charge sends a top-up that Paystack does not have, unless another node just has.
func (s *Service) charge(ctx context.Context, known *models.Payment) error {
	var order paystack.Order
	payment, err := s.change(ctx, known, func(ctx context.Context, tx *database.Tx, payment *models.Payment) (err error) {
		now := s.Clock.Now()
		if payment.State != models.PaymentPending || (payment.SentAt != nil && now.Sub(*payment.SentAt) < longestCall) {
			return nil
		}
		card, err := s.cardIfStillWanted(ctx, tx, payment)
		if err != nil || card == nil {
			payment.State, payment.Reason, payment.DueAt = models.PaymentDropped, "It was no longer wanted when Paystack could take it.", nil
			return err
		}
		payment.SentAt, payment.Email = &now, card.Email
		payment.CardHolderID = card.HolderID
		order = s.orderFor(payment)
		order.AuthorizationCode, err = s.Box.Open(card.AccountID, card.SealedCode)
		return err
	})
	if err != nil || order.Reference == "" {
		return err
	}

	transaction, err := s.Paystack.Charge(ctx, order)
	refusal, refused := errors.AsType[*paystack.RefusalError](err)
	switch {
	case err == nil:
		_, err = s.hear(ctx, payment, &transaction)
	case !refused || refusal.IsDuplicate(): // it may have been made, which the next look will show
	case refusal.Status == http.StatusTooManyRequests || refusal.Status == http.StatusUnauthorized: // no fault of the card's
		_, failure := s.change(ctx, payment, func(ctx context.Context, _ *database.Tx, payment *models.Payment) error {
			payment.SentAt = known.SentAt
			s.postpone(payment, refusal.Wait)
			return nil
		})
		err = errors.Join(err, failure)
	default:
		return s.confirmRefusal(ctx, payment, refusal)
	}
	return err
}

// cardIfStillWanted returns nil if the owners or the month have overtaken a charge that had to wait.
func (s *Service) cardIfStillWanted(ctx context.Context, tx *database.Tx, payment *models.Payment) (*models.Card, error) {
	month, err := s.Quotas.Review(ctx, tx)
	if err != nil || month.Remaining > 0 {
		return nil, err
	}
	now, account := s.Clock.Now(), tx.Account()
	wallet, err := walletOf(tx.DB, account.ID, now)
	wallet.Spent -= payment.Amount
	ordered := models.Plan{Currency: payment.Currency, TopUp: models.Offer{Size: payment.Calls, Price: payment.Amount}}
	if err != nil || account.SuspendedAt != nil || wallet.WhyNoTopUp(account, ordered, now) != "" {
		return nil, err
	}
	return wallet.Card, nil
}

// confirmRefusal believes that a refused charge took no money only once Paystack has no transaction for it.
func (s *Service) confirmRefusal(ctx context.Context, payment *models.Payment, refusal *paystack.RefusalError) error {
	_, unknown, err := s.verify(ctx, payment)
	if err != nil || !unknown {
		return err
	}
	_, err = s.change(ctx, payment, func(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
		return s.fail(tx, payment, refusal.Message)
	})
	return err
}

// longestCall is well past the longest timeout that the settings allow, so a request of that age has arrived or never will.
const longestCall = time.Minute
