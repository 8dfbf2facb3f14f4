package database

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

const exclusiveAttempts = 20

var errTablesBusy = errors.New("other transactions kept the tables busy")

// WriteExclusive is an unhurried Write during which no other transaction locks or changes a row of the tables.
// Those that had done so have ended before work begins. Reads go on.
func (db *DB) WriteExclusive(ctx context.Context, tables []string, work Work) (err error) {
	for range exclusiveAttempts {
		err = db.Write(Unhurried(ctx), func(ctx context.Context, tx *Tx) error {
			if err := tx.lockTables(tables); err != nil {
				return err
			}
			return work(ctx, tx)
		})
		if !errors.Is(err, errTablesBusy) {
			break
		}
		time.Sleep(tableLockLimit) // The writes that queued behind this attempt get their turn.
	}
	return err
}

func (tx *Tx) lockTables(tables []string) error {
	if !tx.db.isPostgres() {
		return nil // SQLite runs one write transaction at a time.
	}
	if err := tx.Exec(setLocal("lock_timeout", tableLockLimit)).Error; err != nil {
		return err
	}
	err := tx.Exec("LOCK TABLE " + strings.Join(tables, ", ") + " IN EXCLUSIVE MODE").Error
	if state := sqlState(err); state == lockNotAvailable || state == deadlockDetected {
		return fmt.Errorf("%w: %w", errTablesBusy, err)
	}
	if err != nil {
		return err
	}
	return tx.Exec(setLockLimit).Error
}
