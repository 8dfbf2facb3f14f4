package notices

import (
	"slices"

	"keyward/internal/platform/database"
	"keyward/models"
)

// DropUnlessOwner deletes the mail that is waiting for an address from the account that tx has locked.
// It keeps that mail if the address is still an owner's,
// because a visitor and a user can have the same address. Receipts are always kept.
func (o *Outbox) DropUnlessOwner(tx *database.Tx, email string) error {
	owners, err := ownersOf(tx)
	if err != nil {
		return err
	}
	if slices.Contains(owners, email) {
		return nil
	}
	return tx.Delete(&notice{}, "account_id = ? AND recipient = ? AND NOT is_record", tx.Account().ID, email).Error
}

// ownersOf returns the addresses of the owners of the account that tx has locked.
func ownersOf(tx *database.Tx) (emails []string, err error) {
	err = tx.Table("memberships").Joins("JOIN users ON users.id = user_id").
		Where("account_id = ? AND role = ?", tx.Account().ID, models.Owner).Distinct().
		Order("email").Pluck("email", &emails).Error
	return emails, err
}
