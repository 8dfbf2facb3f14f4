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

// Uses remembers when each secret was last used, and writes that down now and then, so that a request never
// waits for a write. They have a narrow table of their own, so writing them touches few pages and can undo no change to a key.
type Uses struct {
	db *database.DB

	mu      sync.Mutex
	pending map[string][]use // by key
}

// UseKind is what is worth remembering about how a secret was sent. Its numbers are stored.
type UseKind int

// The manners.
const (
	Accepted UseKind = iota
	FromBrowser
	AfterRevocation
)

// use is the last time that one secret was sent in one manner.
type use struct {
	generation int
	manner     UseKind
	at         time.Time
	from       netip.Addr
}

// NewUses returns a record that Flush writes to db.
func NewUses(db *database.DB) *Uses { return &Uses{db: db, pending: map[string][]use{}} }

// Note records that the key's secret of that generation was sent.
func (u *Uses) Note(keyID string, generation int, manner UseKind, at time.Time, from netip.Addr) {
	u.mu.Lock()
	defer u.mu.Unlock()
	uses, latest := u.pending[keyID], use{generation, manner, at, from}
	switch i := slices.IndexFunc(uses, func(earlier use) bool { return earlier.generation == generation && earlier.manner == manner }); {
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
			rows = append(rows, StoredUse{id, last.generation, last.manner, last.at, models.FormatAddress(last.from)})
		}
	}
	return rows
}

// attach fills in the uses of keys that were read under their account.
func (u *Uses) attach(ctx context.Context, keys []models.Key) error {
	for some := range slices.Chunk(keys, keysPerWrite) {
		byID := map[string]*models.Key{}
		for i := range some {
			byID[some[i].ID] = &some[i]
		}
		// Taken first: taken after, a flush in between would hide them from both.
		ids := slices.Collect(maps.Keys(byID))
		pending, stored := u.pendingOf(ids), []StoredUse{}
		if err := u.db.Read(ctx).Table(usesTable.Table).Order("generation").Find(&stored, "key_id IN ?", ids).Error; err != nil {
			return err
		}
		for _, last := range append(stored, pending...) {
			last.applyTo(byID[last.KeyID])
		}
	}
	return nil
}

func (last StoredUse) applyTo(key *models.Key) {
	keep := func(field **time.Time) bool {
		if *field != nil && last.At.Before(**field) {
			return false
		}
		*field = &last.At
		return true
	}
	switch {
	case last.Kind == AfterRevocation:
		keep(&key.TriedRevokedAt)
	case last.Kind == FromBrowser && last.Generation == key.Generation:
		keep(&key.BrowserUsedAt)
	case last.Kind == FromBrowser && last.Generation == key.Generation-1:
		keep(&key.PreviousBrowserUsedAt)
	case last.Kind == Accepted:
		if keep(&key.LastUsedAt) {
			key.LastUsedIP = last.IP
		}
		if last.Generation == key.Generation-1 && !last.At.Before(*key.RotatedAt) && keep(&key.PreviousLastUsedAt) {
			key.PreviousLastUsedIP = last.IP
		}
	}
}

const keysPerWrite = 1_000

var usesTable = database.Bulk{
	Table: "key_uses", Columns: []string{"key_id", "generation", "manner", "at", "ip"},
	OnConflict: "(key_id, generation, manner) DO UPDATE SET at = excluded.at, ip = excluded.ip WHERE key_uses.at <= excluded.at",
}

// StoreUses writes uses that are later than the stored ones.
func StoreUses(tx *database.Tx, rows []StoredUse) error {
	if err := tx.Lock("key-uses"); err != nil { // two nodes that wrote the same rows in different orders would deadlock
		return err
	}
	return usesTable.Insert(tx, len(rows), func(values []any, i int) []any {
		return append(values, rows[i].KeyID, int64(rows[i].Generation), int64(rows[i].Kind), rows[i].At, rows[i].IP)
	})
}

// Flush writes the uses down. What it could not write, it keeps for next time.
func (u *Uses) Flush(ctx context.Context) error {
	u.mu.Lock()
	keyIDs := slices.Collect(maps.Keys(u.pending))
	u.mu.Unlock()
	slices.Sort(keyIDs) // as the table is
	for some := range slices.Chunk(keyIDs, keysPerWrite) {
		rows := u.pendingOf(some)
		if err := u.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error { return StoreUses(tx, rows) }); err != nil {
			return err
		}
		u.forget(rows)
	}
	return nil
}

// forget drops the uses that were written, unless a newer one came meanwhile.
func (u *Uses) forget(written []StoredUse) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for _, row := range written {
		u.pending[row.KeyID] = slices.DeleteFunc(u.pending[row.KeyID], func(last use) bool {
			return last.generation == row.Generation && last.manner == row.Kind && last.at.Equal(row.At)
		})
		if len(u.pending[row.KeyID]) == 0 {
			delete(u.pending, row.KeyID)
		}
	}
}
