package database

import (
	"context"

	"keyward/models"
)

// LockAccount and WriteAccount do not find a deleted account, so nothing is written for one by mistake.
// This file has the two ways for work that can outlive its account.

// WriteAccountUnlessDeleted is WriteAccount for a background job. It does nothing if the account was deleted.
func (db *DB) WriteAccountUnlessDeleted(ctx context.Context, accountID string, work Work) error {
	wasFound := false
	err := db.WriteAccount(ctx, accountID, func(ctx context.Context, tx *Tx) error {
		wasFound = true
		return work(ctx, tx)
	})
	if !wasFound && models.HasCode(err, models.NotFound) {
		return nil
	}
	return err
}

// WriteAccountEvenIfDeleted is WriteAccount for the records that are kept of a deleted account.
// work must look at tx.Account().IsDeleted() before it writes anything else.
func (db *DB) WriteAccountEvenIfDeleted(ctx context.Context, accountID string, work Work) error {
	return db.writeInTurn(ctx, accountID, func(ctx context.Context, tx *Tx) error {
		var account models.Account
		if err := tx.Locked().Unscoped().Take(&account, "id = ?", accountID).Error; err != nil {
			return OrNotFound(err, "account", accountID)
		}
		tx.account = &account
		return work(ctx, tx)
	})
}

// OfExistingAccount is the SQL condition that a row of a table does not belong to a deleted account.
func OfExistingAccount(table string) string {
	return "NOT EXISTS (SELECT 1 FROM deleted_accounts WHERE deleted_accounts.account_id = " + table + ".account_id)"
}
