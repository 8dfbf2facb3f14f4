package database

import (
	"context"
	"errors"
	"time"

	"gorm.io/gorm"
	"gorm.io/gorm/clause"

	"keyward/models"
)

// Tx is a transaction that may write.
type Tx struct {
	*gorm.DB
	db *DB
	// invalidated holds the ids of the cached rows that the transaction has changed.
	invalidated []string
	// account is the account that was locked last.
	account *models.Account
	// authorized is the credential that Authorize has checked in this transaction.
	authorized models.Authority
	// depth counts the nested writes that are running.
	depth int
	// hasEndedSavepoint is whether the last savepoint at this depth has ended, and is not released yet.
	hasEndedSavepoint bool
	// aborted is the error after which the transaction was rolled back, or nil.
	aborted error
}

// Work is the body of a transaction. Its context carries the transaction,
// so every Read and Write that gets this context is part of it too.
//
// Always name the parameter ctx. It then hides the caller's context, with which a read would miss
// the transaction's writes and a write would wait for its locks. A test enforces this.
type Work func(ctx context.Context, tx *Tx) error

type txKey struct{}

// txIn returns the transaction that a context carries, or nil.
func txIn(ctx context.Context) *Tx {
	tx, _ := ctx.Value(txKey{}).(*Tx)
	return tx
}

// Detach returns a context in which Read and Write do not use the transaction that ctx may carry.
func Detach(ctx context.Context) context.Context {
	if txIn(ctx) == nil {
		return ctx
	}
	return context.WithValue(ctx, txKey{}, nil)
}

// Write runs work in a transaction, which commits unless work returns an error.
// When Write returns, this process's caches have dropped the rows that work changed.
//
// Inside another transaction, Write is a savepoint. If work fails, its changes are undone
// and the outer transaction can go on. If work succeeds, its changes commit with the outer transaction.
func (db *DB) Write(ctx context.Context, work Work) error {
	if outer := txIn(ctx); outer != nil {
		return outer.Savepoint(func() error { return work(ctx, outer) })
	}
	ctx, cancel := withLimit(ctx, WriteLimit)
	defer cancel()
	var invalidated []string
	err := db.transact(ctx, func(handle *gorm.DB) error {
		tx := &Tx{db: db}
		ctx := context.WithValue(ctx, txKey{}, tx)
		tx.DB = handle.WithContext(ctx)
		err := work(ctx, tx)
		if tx.aborted != nil {
			return errors.Join(err, tx.aborted) // work may have dropped the cause, and seen only its effects.
		}
		if err != nil {
			return err
		}
		if err := tx.storeInvalidations(); err != nil {
			return err
		}
		invalidated = tx.invalidated
		return nil
	})
	// The caches are invalidated even after an error, because a commit whose answer was lost may have succeeded.
	db.changes.invalidate(invalidated)
	if len(invalidated) > 0 && db.AfterInvalidation != nil {
		db.AfterInvalidation(ctx)
	}
	return err
}

// transact runs work in a database transaction.
func (db *DB) transact(ctx context.Context, work func(*gorm.DB) error) error {
	slot, err := db.slots.take(ctx)
	if err != nil {
		return err
	}
	defer func() { <-slot }()
	err = db.writer.WithContext(ctx).Transaction(work)
	db.watchdog.noteFailure(err)
	return explainLate(ctx, err)
}

// Change runs one statement in a transaction, and reports whether it changed a row.
func (db *DB) Change(ctx context.Context, statement string, values ...any) (changed bool, err error) {
	err = db.Write(ctx, func(ctx context.Context, tx *Tx) error {
		result := tx.Exec(statement, values...)
		changed = result.RowsAffected > 0
		return result.Error
	})
	return changed && err == nil, err
}

// WriteAccount is Write with the account locked.
func (db *DB) WriteAccount(ctx context.Context, accountID string, work Work) error {
	return db.writeInTurn(ctx, accountID, func(ctx context.Context, tx *Tx) error {
		if tx.account == nil || tx.account.ID != accountID {
			if _, err := tx.LockAccount(accountID); err != nil {
				return err
			}
		}
		return work(ctx, tx)
	})
}

// writeInTurn is Write after this process's earlier writes to the account have ended.
func (db *DB) writeInTurn(ctx context.Context, accountID string, work Work) error {
	ctx, cancel := withLimit(ctx, WriteLimit)
	defer cancel()
	if txIn(ctx) == nil {
		endTurn, err := db.turns.take(ctx, accountID)
		if err != nil {
			return err
		}
		defer endTurn()
	}
	return db.Write(ctx, work)
}

// LockAccount makes the changes to one account happen one at a time.
// Each change can then read, decide and write without a race, and the account's audit chain cannot fork.
func (tx *Tx) LockAccount(id string) (*models.Account, error) {
	var account models.Account
	if err := tx.Locked().Take(&account, "id = ?", id).Error; err != nil {
		return nil, OrNotFound(err, "account", id)
	}
	tx.account = &account
	return &account, nil
}

// Account returns the account that was locked last, as it was read under the lock.
func (tx *Tx) Account() *models.Account { return tx.account }

// Locked returns a query whose rows nobody else can change until the transaction ends.
// Other transactions can still insert rows that refer to them.
// SQLite ignores the clause, because there the transaction already holds the only write lock.
func (tx *Tx) Locked() *gorm.DB {
	return tx.Clauses(clause.Locking{Strength: "NO KEY UPDATE"})
}

// Lock makes every other transaction that locks the same name wait until this transaction ends.
func (tx *Tx) Lock(name string) error {
	if !tx.db.isPostgres() {
		return nil
	}
	return tx.Exec("SELECT pg_advisory_xact_lock(hashtext(?))", "keyward:"+name).Error
}

// Now returns the time by the database's clock. SQLite runs on this machine, so its clock is the caller's.
func (tx *Tx) Now(own models.Clock) (now time.Time, err error) {
	if !tx.db.isPostgres() {
		return own.Now(), nil
	}
	err = tx.Raw("SELECT clock_timestamp()").Scan(&now).Error
	return now, err
}
