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
	account *models.Account
	// authorized is the credential that Authorize has checked in this transaction.
	authorized models.Authority
}

// Write runs work in a transaction, which commits unless work returns an error.
// By the time it returns, this process's caches have heard of what work announced.
//
// Given a context from Tx.Join, work is part of that transaction, whose owner decides its fate.
func (db *DB) Write(ctx context.Context, work func(tx *Tx) error) error {
	if outer, ok := ctx.Value(joinedKey{}).(*Tx); ok {
		return work(outer)
	}
	var announced []string
	err := db.transact(ctx, func(handle *gorm.DB) error {
		tx := &Tx{DB: handle, db: db}
		if err := work(tx); err != nil {
			return err
		}
		if err := tx.storeChanges(); err != nil {
			return err
		}
		announced = tx.changed
		return nil
	})
	// Even after an error: a commit whose answer was lost may have gone through.
	db.changes.publish(announced)
	if len(announced) > 0 && db.AfterChange != nil {
		db.AfterChange(ctx)
	}
	return err
}

// transact passes over pooled connections that PostgreSQL has closed, which show that only when a transaction begins.
func (db *DB) transact(ctx context.Context, work func(*gorm.DB) error) (err error) {
	for range postgresWriters + 1 {
		began := false
		err = db.writer.WithContext(ctx).Transaction(func(handle *gorm.DB) error {
			began = true
			return work(handle)
		})
		if began || !wasClosed(err) {
			break
		}
	}
	return err
}

// Change runs one statement, and reports whether it changed a row.
func (db *DB) Change(ctx context.Context, statement string, values ...any) (changed bool, err error) {
	err = db.Write(ctx, func(tx *Tx) error {
		result := tx.Exec(statement, values...)
		changed = result.RowsAffected > 0
		return result.Error
	})
	return changed && err == nil, err
}

type joinedKey struct{}

// Join returns a context in which Read and Write use this transaction. It lets
// a request's work commit with its charge without knowing that there is one.
func (tx *Tx) Join(ctx context.Context) context.Context {
	return context.WithValue(ctx, joinedKey{}, tx)
}

// Detach returns a context in which Read and Write do not use the transaction that ctx may have joined.
func Detach(ctx context.Context) context.Context {
	if _, joined := ctx.Value(joinedKey{}).(*Tx); !joined {
		return ctx
	}
	return context.WithValue(ctx, joinedKey{}, nil)
}

// Attempt runs work, and if that fails, undoes what it wrote. The transaction goes on.
func (tx *Tx) Attempt(work func() error) error {
	return tx.Transaction(func(*gorm.DB) error { return work() }) // GORM nests with a savepoint
}

// WriteAccount is Write with the account locked.
func (db *DB) WriteAccount(ctx context.Context, accountID string, work func(tx *Tx) error) error {
	return db.Write(ctx, func(tx *Tx) error {
		if tx.account != nil && tx.account.ID == accountID {
			return work(tx)
		}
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
	if err != nil {
		return nil, OrNotFound(err, "account", id)
	}
	tx.account = &account
	return &account, nil
}

// Account returns the account that was locked last, as it was then.
func (tx *Tx) Account() *models.Account { return tx.account }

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
