package payments

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/internal/audit"
	"keyward/internal/billing/paystack"
	"keyward/internal/platform/database"
	"keyward/models"
)

func isOwner(query *gorm.DB, accountID, userID string) (bool, error) {
	var count int64
	err := query.Model(&models.Membership{}).
		Where("account_id = ? AND user_id = ? AND role = ?", accountID, userID, models.Owner).Count(&count).Error
	return count > 0, err
}

// cardEvent does not name the card, because every role may read the audit trail.
func cardEvent(action models.Action, card *models.Card) audit.Event {
	return audit.Event{Action: action, TargetID: card.AccountID, TargetName: "Payment card"}
}

// saveCard saves the card of a payment, if its payer asked for that and is still an owner.
func (s *Service) saveCard(tx *database.Tx, payment *models.Payment, authorization paystack.Authorization) error {
	if !payment.SaveCard || !authorization.Reusable || authorization.Code == "" {
		return nil
	}
	owner, err := isOwner(tx.DB, payment.AccountID, payment.ActorID)
	if err != nil {
		return err
	}
	if !owner {
		return nil
	}
	previous, err := cardOf(tx.DB, payment.AccountID)
	if err != nil {
		return err
	}
	sealedCode, err := s.Box.Seal(tx, payment.AccountID, authorization.Code)
	if err != nil {
		return err
	}
	tidy := func(text string) string { return models.Shorten(strings.TrimSpace(text), 30) }
	card := &models.Card{
		AccountID:  payment.AccountID,
		HolderID:   payment.ActorID,
		Email:      payment.Email,
		SealedCode: sealedCode,
		Brand:      strings.ToUpper(tidy(authorization.CardType)),
		Last4:      tidy(authorization.Last4),
		Expiry:     tidy(authorization.ExpMonth + "/" + authorization.ExpYear),
	}
	if previous != nil && isSameCard(previous, card) {
		card.TopUpsApproved = previous.TopUpsApproved
	} else if err := s.stopTopUps(tx, payerOf(payment), "Another card was saved."); err != nil {
		return err
	}
	if err := tx.Clauses(clause.OnConflict{UpdateAll: true}).Create(card).Error; err != nil {
		return err
	}
	return s.Trail.Record(tx, payerOf(payment), cardEvent(models.ActionCardSaved, card))
}

func isSameCard(a, b *models.Card) bool {
	return a.HolderID == b.HolderID && a.Name() == b.Name() && a.Expiry == b.Expiry
}

// ForgetCardOf removes the card of a user who stops being an owner of the account that tx has locked.
func (s *Service) ForgetCardOf(tx *database.Tx, actor models.Actor, userID string) error {
	actor.AccountID = tx.Account().ID
	card, err := cardOf(tx.DB, actor.AccountID)
	if err != nil {
		return err
	}
	if card == nil || card.HolderID != userID {
		return nil
	}
	const reason = "The person who saved the card is no longer an owner, so the card is removed."
	if err := s.stopTopUps(tx, actor, reason); err != nil {
		return err
	}
	return s.deleteCard(tx, actor, card)
}

func (s *Service) deleteCard(tx *database.Tx, actor models.Actor, card *models.Card) error {
	if err := tx.Delete(card).Error; err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, cardEvent(models.ActionCardRemoved, card))
}

// stopTopUps turns top-ups off, if they are on, and tells the owners why.
func (s *Service) stopTopUps(tx *database.Tx, actor models.Actor, reason string) error {
	if tx.Account().TopUpCap == 0 {
		return nil
	}
	if err := s.setCap(tx, actor, 0, ""); err != nil {
		return err
	}
	text := reason + "\n\nLive calls will be refused when the quota runs out. " +
		"An owner who saves a card can turn top-ups on again:"
	return s.Notices.NotifyOwners(tx, "Automatic top-ups are off", text, models.BillingPage)
}

// StopUnapprovedTopUps turns off the top-ups that lack the approval of the card's holder, and tells the owners.
// Only an upgraded database has such top-ups. They are never charged, even before this method has run.
func (s *Service) StopUnapprovedTopUps(ctx context.Context) error {
	var accountIDs []string
	err := s.DB.Read(ctx).Raw(`SELECT id FROM accounts WHERE top_up_cap > 0 AND NOT EXISTS (
		SELECT 1 FROM cards JOIN memberships ON memberships.account_id = cards.account_id AND user_id = holder_id
		WHERE cards.account_id = accounts.id AND top_ups_approved AND role = ?)`, models.Owner).Scan(&accountIDs).Error
	for _, accountID := range accountIDs {
		err = errors.Join(err, s.DB.WriteAccount(ctx, accountID, func(ctx context.Context, tx *database.Tx) error {
			wallet, err := walletOf(tx.DB, accountID, s.Clock.Now())
			if err != nil {
				return err
			}
			if wallet.Approved() {
				return nil
			}
			return s.stopTopUps(tx, models.SystemActor(accountID),
				"The person who saved the card did not set these top-ups, or is no longer an owner.")
		}))
	}
	return err
}

// sendReceipt mails the card's holder about an automatic charge, even if the holder has since left the account.
func (s *Service) sendReceipt(tx *database.Tx, payment *models.Payment) error {
	holder := models.User{Email: payment.Email}
	if err := tx.Select("email").Limit(1).Find(&holder, "id = ?", payment.CardHolderID).Error; err != nil {
		return err
	}
	text := fmt.Sprintf("Your saved card was charged %s for %s, because the account %s had used up its quota.\n\n"+
		"Reference: %s\nDate: %s\n\nAny owner can turn top-ups off or remove the card here:",
		payment.Amount.In(payment.Currency), payment.Goods(), tx.Account().Name,
		payment.Reference(), s.Clock.Now().Format(models.SpelledTime))
	return s.Notices.SendRecord(tx, holder.Email, "Receipt for an automatic top-up", text, models.BillingPage)
}
