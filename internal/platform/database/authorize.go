package database

import (
	"context"
	"fmt"

	"keyward/models"
)

// WriteAs runs work in a transaction that has locked the actor's account and checked the actor's access again.
// Every write that a user or a service token asks for goes through WriteAs or Authorize.
func (db *DB) WriteAs(ctx context.Context, actor models.Actor, work Work) error {
	return db.WriteAccount(ctx, actor.AccountID, func(ctx context.Context, tx *Tx) error {
		if err := tx.Authorize(ctx, actor); err != nil {
			return err
		}
		return work(ctx, tx)
	})
}

// Authorize checks the actor's session or token, membership and role again.
// A request can wait minutes for its body or for a lock, and the actor's access may have ended meanwhile.
//
// Call it after locking the accounts that the transaction changes. Whatever ends a member's access takes
// the same locks, so it either commits before this check or waits until this transaction has ended.
func (tx *Tx) Authorize(ctx context.Context, actor models.Actor) error {
	if tx.CheckAuthorized(actor) == nil {
		return nil
	}
	if actor.Operator {
		if err := tx.holdOperator(actor.ID); err != nil {
			return err
		}
	}
	if err := actor.Authority.Reauthorize(ctx); err != nil {
		return err
	}
	tx.authorized = actor.Authority
	return nil
}

// holdOperator keeps an operator's user or service token from changing until the transaction ends.
// Operators write in accounts that they do not belong to,
// so an account's lock does not order their writes with their removal.
func (tx *Tx) holdOperator(id string) error {
	if !tx.db.isPostgres() {
		return nil // SQLite runs one write transaction at a time.
	}
	if err := tx.Exec("SELECT 1 FROM users WHERE id = ? FOR SHARE", id).Error; err != nil {
		return err
	}
	return tx.Exec("SELECT 1 FROM service_tokens WHERE id = ? FOR SHARE", id).Error
}

// CheckAuthorized fails if the actor has a credential that this transaction has not checked.
// The audit trail calls it, so a change that forgets Authorize fails instead of committing.
func (tx *Tx) CheckAuthorized(actor models.Actor) error {
	if actor.Authority != nil && actor.Authority != tx.authorized {
		return fmt.Errorf("the access of %s was not checked in this transaction", actor.ID)
	}
	return nil
}
