package database

import (
	"errors"
	"strconv"

	"gorm.io/gorm"

	"keyward/models"
)

// Savepoint runs work, and undoes its changes if it fails. The transaction can then go on.
func (tx *Tx) Savepoint(work func() error) error {
	before := *tx
	var accountBefore models.Account
	if tx.account != nil {
		accountBefore = *tx.account
	}
	savepoint := "SAVEPOINT nested_" + strconv.Itoa(tx.depth)
	if err := tx.beginSavepoint(savepoint); err != nil {
		return tx.abort(err)
	}
	tx.depth++
	tx.hasEndedSavepoint = false
	failure := work()
	tx.depth--
	if tx.aborted != nil {
		return errors.Join(failure, tx.aborted) // A deeper savepoint has failed, and nothing is left to undo.
	}
	if failure != nil {
		// PostgreSQL releases the locks that were taken since the savepoint, so the Tx must forget them too.
		*tx = before
		if tx.account != nil {
			*tx.account = accountBefore
		}
		if err := tx.execPlain("ROLLBACK TO " + savepoint); err != nil {
			return errors.Join(failure, tx.abort(err))
		}
	}
	tx.hasEndedSavepoint = true
	return failure
}

// beginSavepoint first releases the previous savepoint at this depth, and with it all deeper ones.
// A release at the end of each savepoint would cost a round trip, and the commit releases the last ones anyway.
//
// GORM's own nesting never releases a savepoint, and PostgreSQL runs out of lock memory when an import keeps thousands.
func (tx *Tx) beginSavepoint(savepoint string) error {
	switch {
	case !tx.hasEndedSavepoint:
	case tx.db.isPostgres():
		return tx.execPlain("RELEASE " + savepoint + "; " + savepoint)
	default:
		// SQLite's driver would parse a text with two statements again each time.
		if err := tx.execPlain("RELEASE " + savepoint); err != nil {
			return err
		}
	}
	return tx.execPlain(savepoint)
}

// execPlain runs a statement without GORM, which would take longer than the statement.
func (tx *Tx) execPlain(statement string) error {
	_, err := tx.Statement.ConnPool.ExecContext(tx.Statement.Context, statement)
	return err
}

// abort rolls the whole transaction back after a savepoint has failed,
// so that no caller can commit half of a nested write.
func (tx *Tx) abort(cause error) error {
	tx.Session(&gorm.Session{}).Rollback()
	tx.aborted = cause
	return cause
}
