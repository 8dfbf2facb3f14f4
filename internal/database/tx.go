package database

import (
	"context"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// Tx is a transaction that may write.
type Tx struct {
	*gorm.DB
	db      *DB
	changed []string
}

// Write runs work in a transaction, which commits unless work returns an error.
// By the time it returns, this process's caches have heard of what work announced.
func (db *DB) Write(ctx context.Context, work func(tx *Tx) error) error {
	tx := &Tx{db: db}
	// Even after an error: a commit whose answer was lost may have gone through.
	defer func() { db.changes.publish(tx.changed) }()
	return db.writer.WithContext(ctx).Transaction(func(handle *gorm.DB) error {
		tx.DB = handle
		if err := work(tx); err != nil {
			return err
		}
		return tx.storeChanges()
	})
}

// WriteAccount is Write with the account locked.
func (db *DB) WriteAccount(ctx context.Context, accountID string, work func(tx *Tx) error) error {
	return db.Write(ctx, func(tx *Tx) error {
		if _, err := tx.LockAccount(accountID); err != nil {
			return err
		}
		return work(tx)
	})
}

// LockAccount makes an account's changes happen one at a time, so that each can
// read, decide and write without a race, and its audit chain cannot fork.
func (tx *Tx) LockAccount(id string) (*models.Account, error) {
	var account models.Account
	err := tx.Locked().Take(&account, "id = ?", id).Error
	return &account, OrNotFound(err, "account", id)
}

// Locked returns a query whose rows nobody else can change until the transaction
// ends; others can still insert rows that refer to them. SQLite ignores the
// clause: there, the transaction already holds the only write lock.
func (tx *Tx) Locked() *gorm.DB {
	return tx.Clauses(clause.Locking{Strength: "NO KEY UPDATE"})
}

// Lock excludes every other transaction that asks for the same name, until this one ends.
func (tx *Tx) Lock(name string) error {
	if !tx.db.isPostgres() {
		return nil
	}
	return tx.Exec("SELECT pg_advisory_xact_lock(hashtext(?))", "keyward:"+name).Error
}
