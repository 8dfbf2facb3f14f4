package database

import (
	"context"
	"fmt"
	"runtime/debug"
	"slices"
	"time"
)

const (
	// maxSharedTime is how long a shared transaction takes further writes.
	maxSharedTime = 20 * time.Millisecond
	// maxPostgresWrites bounds the writes of a shared transaction on PostgreSQL.
	// Each write has a few savepoints, and PostgreSQL slows down when a transaction has more than 64.
	maxPostgresWrites = 16
)

// sharedWrite is one caller's part of a shared transaction.
type sharedWrite struct {
	ctx       context.Context //nolint:containedctx // The work runs on the queue's goroutine.
	accountID string
	work      Work
	// deadline is when the write must have begun.
	deadline time.Time
	err      error
	done     chan struct{}
}

// WriteAccountShared is WriteAccount for frequent, short writes.
// The writes of concurrent callers commit together, so that they wait for the disk only once.
// Each has a savepoint, so a write that fails does not affect the others.
//
// work runs on another goroutine, while the caller waits. A panic in work becomes an error.
func (db *DB) WriteAccountShared(ctx context.Context, accountID string, work Work) error {
	if txIn(ctx) != nil {
		return db.WriteAccount(ctx, accountID, work)
	}
	write := &sharedWrite{ctx: ctx, accountID: accountID, work: work, done: make(chan struct{})}
	write.deadline = time.Now().Add(MaxQueueWait)
	db.sharedWrites.Add(accountID, write)
	<-write.done
	return write.err
}

func (db *DB) runSharedWrites(byAccount [][]*sharedWrite) {
	for waiting := interleave(byAccount); len(waiting) > 0; {
		count, err := db.commitSome(waiting)
		for _, write := range waiting[:count] {
			if err != nil {
				// A write's own result may rest on an earlier write that is now undone.
				write.err = err
			}
			close(write.done)
		}
		waiting = waiting[count:]
	}
}

// interleave puts the first write of every account before the second write of any account, and so on.
func interleave(byAccount [][]*sharedWrite) (writes []*sharedWrite) {
	for len(byAccount) > 0 {
		for i, own := range byAccount {
			writes = append(writes, own[0])
			byAccount[i] = own[1:]
		}
		byAccount = slices.DeleteFunc(byAccount, func(own []*sharedWrite) bool { return len(own) == 0 })
	}
	return writes
}

// commitSome runs the first writes in one transaction, and returns how many of them have ended.
func (db *DB) commitSome(writes []*sharedWrite) (count int, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), max(time.Until(writes[0].deadline), MinBatchTime))
	defer cancel()
	most := len(writes)
	if db.isPostgres() {
		most = min(most, maxPostgresWrites)
	}
	err = db.Write(ctx, func(ctx context.Context, tx *Tx) error {
		if !db.isPostgres() {
			// The driver would start a goroutine for each statement to watch the context.
			// The transaction itself still ends at the deadline.
			tx.DB = tx.WithContext(context.WithoutCancel(ctx))
		}
		began := time.Now()
		for count < most && time.Since(began) < maxSharedTime {
			write := writes[count]
			count++
			write.err = write.runIn(tx)
			if tx.aborted != nil {
				return tx.aborted
			}
		}
		return nil
	})
	if count == 0 {
		return len(writes), err // The transaction could not begin, and the next would fare no better.
	}
	return count, err
}

func (w *sharedWrite) runIn(tx *Tx) error {
	if err := w.ctx.Err(); err != nil {
		return err
	}
	if time.Now().After(w.deadline) {
		return context.DeadlineExceeded
	}
	if tx.account == nil || tx.account.ID != w.accountID {
		_, err := tx.LockAccount(w.accountID)
		if IsUnavailable(err) {
			return tx.abort(err) // After a lock's timeout, PostgreSQL refuses the rest of the transaction.
		}
		if err != nil {
			return err
		}
	}
	return tx.Savepoint(func() (err error) {
		defer func() {
			if cause := recover(); cause != nil {
				err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
			}
		}()
		return w.work(context.WithValue(w.ctx, txKey{}, tx), tx)
	})
}
