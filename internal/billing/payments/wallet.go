package payments

import (
	"context"
	"strings"
	"time"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Wallet returns how the account pays.
func (s *Service) Wallet(ctx context.Context, actor models.Actor) (models.Wallet, error) {
	if err := actor.Require(models.Pay); err != nil {
		return models.Wallet{}, err
	}
	return walletOf(s.DB.Read(ctx), actor.AccountID, s.Clock.Now())
}

func walletOf(query *gorm.DB, accountID string, now time.Time) (wallet models.Wallet, err error) {
	if wallet.Card, err = cardOf(query, accountID); err != nil {
		return wallet, err
	}
	if wallet.Card != nil {
		if wallet.HolderIsOwner, err = isOwner(query, accountID, wallet.Card.HolderID); err != nil {
			return wallet, err
		}
	}
	var charges []models.Payment
	err = query.Find(&charges, "account_id = ? AND automatic AND (state = ? OR (state = ? AND created_at >= ?))",
		accountID, models.PaymentPending, models.PaymentPaid, models.MonthEnd(now).AddDate(0, -1, 0)).Error
	for i := range charges {
		wallet.Spent += charges[i].Amount
		if charges[i].State == models.PaymentPending {
			wallet.Charging = &charges[i]
		}
	}
	return wallet, err
}

func cardOf(query *gorm.DB, accountID string) (*models.Card, error) {
	var cards []models.Card
	if err := query.Find(&cards, "account_id = ?", accountID).Error; err != nil || len(cards) == 0 {
		return nil, err
	}
	return &cards[0], nil
}

// mayChangeSettings is the check before every change to the card or to top-ups.
func mayChangeSettings(actor models.Actor) error {
	if err := actor.Require(models.Pay); err != nil {
		return err
	}
	return actor.RequireRecentSignIn()
}

// RemoveCard forgets the card, which also turns top-ups off.
func (s *Service) RemoveCard(ctx context.Context, actor models.Actor) error {
	if err := mayChangeSettings(actor); err != nil {
		return err
	}
	var card *models.Card
	err := s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) (err error) {
		if card, err = cardOf(tx.DB, actor.AccountID); err != nil || card == nil {
			return err
		}
		if err := s.setCap(tx, actor, 0, ""); err != nil {
			return err
		}
		return s.deleteCard(tx, actor, card)
	})
	if err != nil || card == nil || s.Paystack == nil {
		return err
	}
	code, err := s.Box.Open(card.AccountID, card.SealedCode)
	if err == nil {
		err = s.Paystack.Deactivate(context.WithoutCancel(ctx), code)
	}
	if err != nil { // without its code, this server cannot charge it either way
		s.Log.WarnContext(ctx, "a removed card was not deactivated at Paystack", "account", card.AccountID, "error", err)
	}
	return nil
}

var errNotTheHolder = models.Errorf(models.Forbidden,
	"Only the person who saved this card may turn on top-ups or raise their cap. To use your own card, save it when you next pay.")

// SetTopUps turns top-ups on, with the most that they may cost in a month, or off.
// Any owner may lower the cap or turn them off. All else is for the card's holder.
func (s *Service) SetTopUps(ctx context.Context, actor models.Actor, on bool, monthlyCap string) error {
	if err := mayChangeSettings(actor); err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		if !on {
			return s.setCap(tx, actor, 0, "")
		}
		account := tx.Account()
		plan := s.Plans.Of(account)
		most, readable := models.ParseMoney(strings.TrimPrefix(strings.ToUpper(models.Trim(monthlyCap)), plan.Currency))
		switch card, err := cardOf(tx.DB, actor.AccountID); {
		case err != nil:
			return err
		case plan.TopUp.Size == 0 || s.Paystack == nil:
			return errNotForSale
		case card == nil:
			return models.Errorf(models.Conflict, "Top-ups need a saved card. Pay once by card first, and choose to save it.")
		case !readable || most < plan.TopUp.Price:
			return models.Invalid("cap", "Enter an amount of at least %s, the price of one block.", plan.TopUp.Price)
		case card.HolderID == actor.ID:
			// The holder's word also lets a card that failed be tried again.
			approval := &models.Card{AccountID: card.AccountID, TopUpsApproved: true}
			if err := tx.Select("top_ups_approved", "rests_until").Updates(approval).Error; err != nil {
				return err
			}
		case most > account.TopUpCap || plan.Currency != account.TopUpCurrency:
			return errNotTheHolder
		}
		return s.setCap(tx, actor, most, plan.Currency)
	})
}

func restCard(tx *database.Tx, until *time.Time) error {
	return tx.Model(&models.Card{}).Where("account_id = ?", tx.Account().ID).Update("rests_until", until).Error
}

// capFacts has no amounts, because every role may read the audit trail.
type capFacts struct {
	Cap string `json:"monthly_cap,omitempty"`
	On  bool   `json:"top_ups"`
}

func (s *Service) setCap(tx *database.Tx, actor models.Actor, most models.Money, currency string) error {
	account := tx.Account()
	if most == account.TopUpCap && currency == account.TopUpCurrency {
		return nil
	}
	before, after := capFacts{On: account.TopUpCap > 0}, capFacts{On: most > 0}
	switch {
	case before.On != after.On:
	case currency != account.TopUpCurrency:
		after.Cap = "in another currency"
	case most > account.TopUpCap:
		after.Cap = "raised"
	default:
		after.Cap = "lowered"
	}
	account.TopUpCap, account.TopUpCurrency = most, currency
	if err := tx.Select("top_up_cap", "top_up_currency").Updates(account).Error; err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action: models.ActionTopUpsChanged, TargetID: account.ID, TargetName: account.Name, Before: before, After: after,
	})
}
