package keys

import (
	"context"
	"maps"
	"net/netip"
	"slices"
	"sync"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// Uses tracks when each secret was last used. It collects uses in memory and writes them periodically,
// so a request never waits for a write. Uses have their own narrow table, so a write touches few
// database pages and cannot overwrite a change to a key.
type Uses struct {
	db *database.DB

	mu      sync.Mutex
	pending map[string][]use // by key
}

// UseKind says how a secret was sent. The numeric values are stored, so they must not change.
type UseKind int

// The kinds of use.
const (
	Accepted UseKind = iota
	FromBrowser
	AfterRevocation
)

// use is the latest use of one kind, for one secret.
type use struct {
	generation int
	kind       UseKind
	at         time.Time
	from       netip.Addr
}

// NewUses returns a tracker whose Flush writes to db.
func NewUses(db *database.DB) *Uses { return &Uses{db: db, pending: map[string][]use{}} }

// Note records that the key's secret of that generation was sent.
func (u *Uses) Note(keyID string, generation int, kind UseKind, at time.Time, from netip.Addr) {
	u.mu.Lock()
	defer u.mu.Unlock()
	uses := u.pending[keyID]
	latest := use{generation, kind, at, from}
	i := slices.IndexFunc(uses, func(earlier use) bool {
		return earlier.generation == generation && earlier.kind == kind
	})
	switch {
	case i < 0:
		u.pending[keyID] = append(uses, latest)
	case !at.Before(uses[i].at):
		uses[i] = latest
	}
}

// StoredUse is a row of key_uses.
type StoredUse struct {
	KeyID      string
	Generation int
	Kind       UseKind `gorm:"column:manner"`
	At         time.Time
	IP         string
}

func (u *Uses) pendingOf(keyIDs []string) (rows []StoredUse) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, id := range keyIDs {
		for _, last := range u.pending[id] {
			rows = append(rows, StoredUse{id, last.generation, last.kind, last.at, models.FormatAddress(last.from)})
		}
	}
	return rows
}

// attach fills in the last-use fields of keys. The caller has already checked which account owns the keys.
func (u *Uses) attach(ctx context.Context, keys []models.Key) error {
	for batch := range slices.Chunk(keys, keysPerWrite) {
		byID := map[string]*models.Key{}
		for i := range batch {
			byID[batch[i].ID] = &batch[i]
		}
		// Read the pending uses before the stored uses. In the other order, a flush between
		// the two reads would hide a use from both.
		ids := slices.Collect(maps.Keys(byID))
		pending := u.pendingOf(ids)
		var stored []StoredUse
		err := u.db.Read(ctx).Table(usesTable.Table).Order("generation").Find(&stored, "key_id IN ?", ids).Error
		if err != nil {
			return err
		}
		for _, last := range append(stored, pending...) {
			last.applyTo(byID[last.KeyID])
		}
	}
	return nil
}

func (last StoredUse) applyTo(key *models.Key) {
	setIfLater := func(field **time.Time) bool {
		if *field != nil && last.At.Before(**field) {
			return false
		}
		*field = &last.At
		return true
	}
	switch {
	case last.Kind == AfterRevocation:
		setIfLater(&key.TriedRevokedAt)
	case last.Kind == FromBrowser && last.Generation == key.Generation:
		setIfLater(&key.BrowserUsedAt)
	case last.Kind == FromBrowser && last.Generation == key.Generation-1:
		setIfLater(&key.PreviousBrowserUsedAt)
	case last.Kind == Accepted:
		if setIfLater(&key.LastUsedAt) {
			key.LastUsedIP = last.IP
		}
		isOldSecretInGrace := last.Generation == key.Generation-1 && !last.At.Before(*key.RotatedAt)
		if isOldSecretInGrace && setIfLater(&key.PreviousLastUsedAt) {
			key.PreviousLastUsedIP = last.IP
		}
	}
}

const keysPerWrite = 1_000

// Without usesLock, two nodes that write the same rows in different orders would deadlock.
const usesLock = "key-uses"

var usesTable = database.Bulk{
	Table:   "key_uses",
	Columns: []string{"key_id", "generation", "manner", "at", "ip"},
	OnConflict: "(key_id, generation, manner) DO UPDATE SET at = excluded.at, ip = excluded.ip" +
		" WHERE key_uses.at <= excluded.at",
}

// StoreUses writes uses that are later than the stored ones.
func StoreUses(tx *database.Tx, rows []StoredUse) error {
	if err := tx.Lock(usesLock); err != nil {
		return err
	}
	return usesTable.Insert(tx, len(rows), func(values []any, i int) []any {
		return append(values, rows[i].KeyID, int64(rows[i].Generation), int64(rows[i].Kind), rows[i].At, rows[i].IP)
	})
}

// Flush writes the pending uses. Uses that could not be written stay pending.
func (u *Uses) Flush(ctx context.Context) error {
	u.mu.Lock()
	keyIDs := slices.Collect(maps.Keys(u.pending))
	u.mu.Unlock()
	slices.Sort(keyIDs) // This is the order of the table's primary key.
	for batch := range slices.Chunk(keyIDs, keysPerWrite) {
		rows := u.pendingOf(batch)
		err := u.db.Write(ctx, func(_ context.Context, tx *database.Tx) error {
			if err := StoreUses(tx, rows); err != nil {
				return err
			}
			return dropUsesOfErasedKeys(tx, batch)
		})
		if err != nil {
			return err
		}
		u.forget(rows)
	}
	return nil
}

// forget removes the written uses from memory. A newer use that arrived during the write stays pending.
func (u *Uses) forget(written []StoredUse) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, row := range written {
		u.pending[row.KeyID] = slices.DeleteFunc(u.pending[row.KeyID], func(last use) bool {
			return last.generation == row.Generation && last.kind == row.Kind && last.at.Equal(row.At)
		})
		if len(u.pending[row.KeyID]) == 0 {
			delete(u.pending, row.KeyID)
		}
	}
}
