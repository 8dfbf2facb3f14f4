package database

import (
	"context"
	"fmt"
	"sync"
)

// keptChanges bounds the table. A process that falls further behind drops its whole cache.
const keptChanges = 10_000

// Cache is memory that holds copies of rows and must hear when they change.
type Cache struct {
	Forget    func(id string)
	ForgetAll func()
}

type change struct {
	Revision int64 `gorm:"primaryKey;autoIncrement:false"`
	Subject  string
}

// changeFeed tells caches of changes: at once for this process's own, and on
// the next CatchUp for those of commands and other nodes.
type changeFeed struct {
	caches []Cache

	mu       sync.Mutex
	revision int64
}

// Subscribe adds a cache. Call it while wiring, before any request is served.
func (db *DB) Subscribe(cache Cache) {
	db.changes.caches = append(db.changes.caches, cache)
}

// Announce says that the transaction changes the row with this id.
func (tx *Tx) Announce(id string) { tx.changed = append(tx.changed, id) }

// storeChanges numbers changes under a lock that is held until the commit. A
// sequence would not do: a reader could see 8 before 7 commits, and skip 7 for good.
// It is the last lock that a transaction takes, so it cannot deadlock.
func (tx *Tx) storeChanges() error {
	if len(tx.changed) == 0 {
		return nil
	}
	if err := tx.Lock("changes"); err != nil {
		return err
	}
	var revision int64
	if err := tx.Model(&change{}).Select("COALESCE(MAX(revision), 0)").Scan(&revision).Error; err != nil {
		return err
	}
	for _, id := range tx.changed {
		revision++
		if err := tx.Create(&change{Revision: revision, Subject: id}).Error; err != nil {
			return err
		}
	}
	return tx.Delete(&change{}, "revision <= ?", revision-keptChanges).Error
}

// CatchUp tells the caches of every change that was committed before the call.
func (db *DB) CatchUp(ctx context.Context) error {
	feed := &db.changes
	feed.mu.Lock()
	defer feed.mu.Unlock()

	// The last change seen is read again. If it is gone, others may have been
	// pruned with it, or the database was restored from a backup.
	var changes []change
	if err := db.Read(ctx).Order("revision").Find(&changes, "revision >= ?", feed.revision).Error; err != nil {
		return fmt.Errorf("read changes: %w", err)
	}
	if feed.missedSome(changes) {
		feed.revision = 0
		for _, cache := range feed.caches {
			cache.ForgetAll()
		}
	}
	for _, change := range changes {
		if change.Revision > feed.revision {
			feed.publish([]string{change.Subject})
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

func (f *changeFeed) publish(ids []string) {
	for _, id := range ids {
		for _, cache := range f.caches {
			cache.Forget(id)
		}
	}
}
