// Package payments sells quota blocks and credits through Paystack.
//
// A payment is stored before it is sent to Paystack, and every retry uses the same reference, so
// it cannot be charged twice. Only a result from Paystack marks a payment as paid. The purchase is
// granted in the same transaction.
package payments

import (
	"context"
	"log/slog"
	"net/url"
	"time"

	"keyward/internal/audit"
	"keyward/internal/billing/alerts"
	"keyward/internal/billing/credits"
	"keyward/internal/billing/paystack"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/config"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// MaxQuantity is the most blocks or packs in one payment.
const MaxQuantity = 100

const checkoutsPerMinute = 10

// Service takes payments.
type Service struct {
	DB       *database.DB
	Clock    models.Clock
	Log      *slog.Logger
	Trail    *audit.Trail
	Plans    models.Plans
	Ledger   *credits.Ledger
	Quotas   *alerts.Monitor
	Counters *ratelimit.Counters
	Webhooks *webhooks.Service
	Notices  *notices.Outbox
	Box      serversecret.Box
	// Paystack is nil if the operator takes no payments.
	Paystack  *paystack.Client
	PublicURL string
}

// List returns the account's payments, newest first.
func (s *Service) List(
	ctx context.Context, actor models.Actor, request models.PageRequest,
) (page models.Page[models.Payment], err error) {
	if err := actor.Require(models.Pay); err != nil {
		return page, err
	}
	query := s.DB.Read(ctx).Where("account_id = ?", actor.AccountID)
	page, err = database.NewestFirst(query, request, "id", func(p *models.Payment) string { return p.ID })
	for i := range page.Items {
		hidePageFromOthers(&page.Items[i], actor)
	}
	return page, err
}

// hidePageFromOthers lets only the payer finish a payment at Paystack.
// A card that another owner entered there would be saved under the payer's name and consent.
func hidePageFromOthers(payment *models.Payment, viewer models.Actor) {
	isPayer := payment.ActorID == viewer.ID
	if payment.Automatic {
		// A top-up from before holders were recorded names no holder, but it has their address.
		isPayer = payment.CardHolderID == viewer.ID || (payment.CardHolderID == "" && payment.Email == viewer.Name)
	}
	if !isPayer {
		payment.PageURL = ""
	}
}

// Purchase is what an owner asks to pay for.
type Purchase struct {
	// Goods is "calls" or "credits".
	Goods    string
	Quantity string
	// SaveCard is the payer's consent to keep the card for top-ups.
	SaveCard bool
}

var errNotForSale = models.Errorf(models.Conflict,
	"This account's plan does not have that for sale. Ask the operator of this service.")

// Checkout starts a payment, which its payer finishes at its PageURL.
func (s *Service) Checkout(ctx context.Context, actor models.Actor, purchase Purchase) (*models.Payment, error) {
	if err := actor.Require(models.Pay); err != nil {
		return nil, err
	}
	if purchase.SaveCard {
		if err := actor.RequireRecentSignIn(); err != nil {
			return nil, err
		}
	}
	quantity, ok := models.ParseCount(purchase.Quantity)
	if !ok || quantity < 1 || quantity > MaxQuantity {
		return nil, models.Invalid(purchase.Goods, "Enter a whole number from 1 to %d.", MaxQuantity)
	}
	if err := s.Counters.Throttle(ctx, actor.AccountID, "payments", checkoutsPerMinute); err != nil {
		return nil, err
	}
	now := s.Clock.Now()
	payment := &models.Payment{
		ID:        models.NewID("pay"),
		AccountID: actor.AccountID,
		ActorID:   actor.ID,
		Email:     actor.Name,
		State:     models.PaymentPending,
		SaveCard:  purchase.SaveCard,
		DueAt:     new(now.Add(longestCall)),
		CreatedAt: now,
	}
	err := s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		plan := s.Plans.Of(tx.Account())
		payment.Currency = plan.Currency
		switch purchase.Goods {
		case "calls":
			payment.Calls = quantity * plan.TopUp.Size
			payment.Amount = models.Money(quantity) * plan.TopUp.Price
		case "credits":
			payment.Credits = quantity * plan.CreditPack.Size
			payment.Amount = models.Money(quantity) * plan.CreditPack.Price
		}
		if payment.Amount == 0 || s.Paystack == nil {
			return errNotForSale
		}
		return tx.Create(payment).Error
	})
	if err != nil {
		return nil, err
	}
	return s.openPage(context.WithoutCancel(ctx), payment)
}

var errNoPage = models.Errorf(models.Unavailable,
	"Paystack did not open a payment page, and nothing was charged. Try again shortly.").RetryIn(5 * time.Second)

func (s *Service) openPage(ctx context.Context, payment *models.Payment) (*models.Payment, error) {
	opened, failure := s.Paystack.Initialize(ctx, s.orderFor(payment))
	payment, err := s.update(ctx, payment, func(ctx context.Context, _ *database.Tx, payment *models.Payment) error {
		payment.PageURL = safePage(opened.PageURL)
		if payment.PageURL == "" && payment.State == models.PaymentPending {
			drop(payment, "Paystack opened no page.")
		}
		return nil
	})
	if err == nil && payment.PageURL == "" {
		s.Log.ErrorContext(ctx, "Paystack opened no payment page", "payment", payment.ID, "error", failure)
		return nil, errNoPage
	}
	return payment, err
}

func (s *Service) orderFor(payment *models.Payment) paystack.Order {
	return paystack.Order{
		Reference:   payment.Reference(),
		Email:       payment.Email,
		Amount:      payment.Amount,
		Currency:    payment.Currency,
		CallbackURL: s.PublicURL + models.BillingPage,
	}
}

// drop ends a payment that took no money, without telling the owners.
func drop(payment *models.Payment, reason string) {
	payment.State = models.PaymentDropped
	payment.Reason = reason
	payment.DueAt = nil
}

// safePage returns the URL if it is safe to enter a card there, and "" otherwise.
func safePage(address string) string {
	page, err := url.Parse(address)
	if err != nil {
		return ""
	}
	isLocal := page.Scheme == "http" && config.IsLoopback(page.Hostname())
	isSecure := page.Scheme == "https" || isLocal
	if !isSecure || !models.Storable(address) {
		return ""
	}
	return page.String()
}

// update reloads a payment under its account's lock, calls alter on it, and stores the result.
func (s *Service) update(
	ctx context.Context, known *models.Payment, alter func(context.Context, *database.Tx, *models.Payment) error,
) (*models.Payment, error) {
	var payment models.Payment
	change := func(ctx context.Context, tx *database.Tx) error {
		if err := tx.Take(&payment, "account_id = ? AND id = ?", known.AccountID, known.ID).Error; err != nil {
			return err
		}
		if err := alter(ctx, tx, &payment); err != nil {
			return err
		}
		return store(tx, &payment)
	}
	return &payment, s.DB.WriteAccountEvenIfDeleted(ctx, known.AccountID, change)
}

func store(tx *database.Tx, payment *models.Payment) error {
	return tx.Select("*").Where("account_id = ?", payment.AccountID).Updates(payment).Error
}
