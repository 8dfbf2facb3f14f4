package payments

import (
	"context"
	"time"

	"gorm.io/gorm"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Wallet returns the account's saved card and this month's automatic charges.
func (s *Service) Wallet(ctx context.Context, actor models.Actor) (models.Wallet, error) {
	if err := actor.Require(models.Pay); err != nil {
		return models.Wallet{}, err
	}
	wallet, err := walletOf(s.DB.Read(ctx), actor.AccountID, s.Clock.Now())
	if wallet.Charging != nil {
		hidePageFromOthers(wallet.Charging, actor)
	}
	return wallet, err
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
	monthStart := models.MonthEnd(now).AddDate(0, -1, 0)
	var charges []models.Payment
	err = query.Find(&charges, "account_id = ? AND automatic AND (state = ? OR (state = ? AND created_at >= ?))",
		accountID, models.PaymentPending, models.PaymentPaid, monthStart).Error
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
	if err := query.Find(&cards, "account_id = ?", accountID).Error; err != nil {
		return nil, err
	}
	if len(cards) == 0 {
		return nil, nil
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
		card, err = cardOf(tx.DB, actor.AccountID)
		if err != nil {
			return err
		}
		if card == nil {
			return nil
		}
		if err := s.setCap(tx, actor, 0, ""); err != nil {
			return err
		}
		return s.deleteCard(tx, actor, card)
	})
	if err == nil {
		s.Deactivate(ctx, card)
	}
	return err
}

// Deactivate asks Paystack to refuse further charges of a card that was removed. The card may be nil.
func (s *Service) Deactivate(ctx context.Context, card *models.Card) {
	if card == nil || s.Paystack == nil {
		return
	}
	code, err := s.Box.Open(card.AccountID, card.SealedCode)
	if err == nil {
		err = s.Paystack.Deactivate(context.WithoutCancel(ctx), code)
	}
	if err != nil { // The authorization code is deleted, so this server cannot charge the card anyway.
		s.Log.WarnContext(ctx, "a removed card was not deactivated at Paystack",
			"account", card.AccountID, "error", err)
	}
}

var errNotTheHolder = models.Errorf(models.Forbidden,
	"Only the person who saved this card may turn on top-ups or raise their cap. "+
		"To use your own card, save it when you next pay.")

// SetTopUps turns top-ups on or off. monthlyCap is the most that they may cost in a month.
// Any owner may lower the cap or turn top-ups off. Only the card's holder may make other changes.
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
		most, readable := parseAmount(monthlyCap, plan.Currency)
		card, err := cardOf(tx.DB, actor.AccountID)
		switch {
		case err != nil:
			return err
		case plan.TopUp.Size == 0 || s.Paystack == nil:
			return errNotForSale
		case card == nil:
			return models.Errorf(models.Conflict,
				"Top-ups need a saved card. Pay once by card first, and choose to save it.")
		case !readable || most < plan.TopUp.Price:
			return models.Invalid("cap", "Enter an amount of at least %s, the price of one block.", plan.TopUp.Price)
		case card.HolderID == actor.ID:
			// The holder's approval also ends the cooldown of a card that failed.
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

func pauseCard(tx *database.Tx, until *time.Time) error {
	return tx.Model(&models.Card{}).Where("account_id = ?", tx.Account().ID).Update("rests_until", until).Error
}

// capDetails is what an audit entry says about top-ups. It has no amounts, because every role may read the entry.
type capDetails struct {
	Cap string `json:"monthly_cap,omitempty"`
	On  bool   `json:"top_ups"`
}

func (s *Service) setCap(tx *database.Tx, actor models.Actor, most models.Money, currency string) error {
	account := tx.Account()
	if most == account.TopUpCap && currency == account.TopUpCurrency {
		return nil
	}
	before := capDetails{On: account.TopUpCap > 0}
	after := capDetails{On: most > 0}
	switch {
	case before.On != after.On:
		// Turning top-ups on or off needs no note about the cap.
	case currency != account.TopUpCurrency:
		after.Cap = "in another currency"
	case most > account.TopUpCap:
		after.Cap = "raised"
	default:
		after.Cap = "lowered"
	}
	account.TopUpCap = most
	account.TopUpCurrency = currency
	if err := tx.Select("top_up_cap", "top_up_currency").Updates(account).Error; err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionTopUpsChanged,
		TargetID:   account.ID,
		TargetName: account.Name,
		Before:     before,
		After:      after,
	})
}
