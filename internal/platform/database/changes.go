package database

import (
	"context"
	"fmt"
	"slices"
	"sync"
)

// How caches are invalidated:
//
//  1. A statement changes a row of a cached table, and the transaction notes the row's id (cached_tables.go).
//  2. Just before it commits, the transaction appends the ids to the changes table, under rising revision numbers.
//  3. After the commit, and before Write returns, this process drops the rows from its own caches.
//  4. Other processes call CatchUp several times a second, and drop the rows of every revision that is new to them.
//
// With Redis, AfterInvalidation also sets a version that every request compares,
// so other nodes catch up before they answer.

// keptChanges bounds the changes table. A process that falls further behind empties its caches.
const keptChanges = 10_000

// Cache holds copies of rows in memory, and must be told when they change.
type Cache struct {
	Invalidate    func(id string)
	InvalidateAll func()
}

// change is a row of the changes table. Its subject is the id of a row that changed, or everyRow.
type change struct {
	Revision int64 `gorm:"primaryKey;autoIncrement:false"`
	Subject  string
}

// changeFeed passes changes on to this process's caches.
type changeFeed struct {
	caches []Cache

	mu sync.Mutex
	// revision is the last one that CatchUp has passed on.
	revision int64
}

// Subscribe adds a cache. Call it while wiring, before any request is served.
func (db *DB) Subscribe(cache Cache) {
	db.changes.caches = append(db.changes.caches, cache)
}

// storeInvalidations numbers the transaction's changes under a lock that is held until the commit.
// A database sequence would not do: a reader could see revision 8 before 7 commits, and would then never read 7.
// This is the last lock that a transaction takes, so it cannot deadlock.
func (tx *Tx) storeInvalidations() error {
	if len(tx.invalidated) == 0 {
		return nil
	}
	slices.Sort(tx.invalidated)
	tx.invalidated = slices.Compact(tx.invalidated)
	if err := tx.Lock("changes"); err != nil {
		return err
	}
	var revision int64
	if err := tx.Model(&change{}).Select("COALESCE(MAX(revision), 0)").Scan(&revision).Error; err != nil {
		return err
	}
	for _, id := range tx.invalidated {
		revision++
		if err := tx.Create(&change{Revision: revision, Subject: id}).Error; err != nil {
			return err
		}
	}
	return tx.Delete(&change{}, "revision <= ?", revision-keptChanges).Error
}

// CatchUp invalidates every cached row whose change was committed before the call.
func (db *DB) CatchUp(ctx context.Context) error {
	feed := &db.changes
	feed.mu.Lock()
	defer feed.mu.Unlock()

	// The last revision that was seen is read again. If it is gone, later revisions may have been
	// pruned with it, or the database was restored from a backup.
	var changes []change
	if err := db.Read(Detach(ctx)).Order("revision").Find(&changes, "revision >= ?", feed.revision).Error; err != nil {
		return fmt.Errorf("read changes: %w", err)
	}
	if feed.missedSome(changes) {
		feed.revision = 0
		feed.invalidate([]string{everyRow})
	}
	for _, change := range changes {
		if change.Revision > feed.revision {
			feed.invalidate([]string{change.Subject})
			feed.revision = change.Revision
		}
	}
	return nil
}

func (f *changeFeed) missedSome(changes []change) bool {
	if len(changes) == 0 {
		return f.revision > 0
	}
	return changes[0].Revision != max(f.revision, 1)
}

func (f *changeFeed) invalidate(ids []string) {
	for _, id := range ids {
		for _, cache := range f.caches {
			if id == everyRow {
				cache.InvalidateAll()
			} else {
				cache.Invalidate(id)
			}
		}
	}
}
