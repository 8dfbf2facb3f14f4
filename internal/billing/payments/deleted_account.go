package payments

import (
	"context"
	"fmt"

	"keyward/internal/platform/database"
	"keyward/models"
)

// A deleted account's payments are kept, and Paystack can still report on them. Such a report changes only
// the payment, because the account has no ledger, audit trail or owners any more.

// CloseAccount removes the card of the account that tx has locked, because the account is being deleted.
// It returns the card, or nil. Pass the card to Deactivate after the commit.
func (s *Service) CloseAccount(tx *database.Tx) (*models.Card, error) {
	card, err := cardOf(tx.DB, tx.Account().ID)
	if err != nil || card == nil {
		return nil, err
	}
	return card, tx.Delete(card).Error
}

// reportPaidTooLate tells the operators about money that arrived after its account was deleted.
func (s *Service) reportPaidTooLate(ctx context.Context, tx *database.Tx, payment *models.Payment) error {
	payment.Reason = "It was paid after the account was deleted, and bought nothing."
	s.Log.ErrorContext(ctx, "a deleted account was paid for, which bought nothing: refund it at Paystack",
		"account", payment.AccountID, "reference", payment.Reference())
	text := fmt.Sprintf("The payment %s of %s arrived after its account was deleted, so it bought nothing. "+
		"Refund it at Paystack.", payment.Reference(), payment.Amount.In(payment.Currency))
	return s.Notices.SendRecordToOperators(tx, "A deleted account was paid for", text)
}
