package payments

import (
	"context"

	"gorm.io/gorm"

	"keyward/internal/platform/database"
	"keyward/models"
)

const shownShortfalls = 20

func unsettled(query *gorm.DB, accountID string) *gorm.DB {
	return query.Model(&models.Payment{}).Where("account_id = ? AND shortfall > shortfall_settled", accountID)
}

// Shortfalls returns an account's newest payments that could not be taken back in full, and are not settled.
// Only the operator may call it.
func (s *Service) Shortfalls(
	ctx context.Context, actor models.Actor, accountID string,
) (short []models.Payment, err error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	err = unsettled(s.DB.Read(ctx), accountID).Order("id DESC").Limit(shownShortfalls).Find(&short).Error
	return short, err
}

// HasShortfall reports whether an account has a shortfall that is not settled.
func (s *Service) HasShortfall(ctx context.Context, accountID string) (bool, error) {
	var count int64
	err := unsettled(s.DB.Read(ctx), accountID).Count(&count).Error
	return count > 0, err
}

// SettleShortfall lets the operator record that a payment's shortfall was paid in another way, or is forgiven.
func (s *Service) SettleShortfall(ctx context.Context, operator models.Actor, accountID, reference string) error {
	actor, err := operator.InCustomer(accountID)
	if err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		var payment models.Payment
		id := models.PaymentID(models.Shorten(reference, models.MaxNameLength))
		if err := unsettled(tx.DB, accountID).Take(&payment, "id = ?", id).Error; err != nil {
			return database.OrNotFound(err, "unsettled shortfall", reference)
		}
		payment.ShortfallSettled = payment.Shortfall
		if err := store(tx, &payment); err != nil {
			return err
		}
		return s.record(tx, actor, models.ActionShortfallSettled, &payment)
	})
}
