package keys

import (
	"context"
	"maps"
	"net/netip"
	"sync"
	"time"

	"keyward/internal/database"
	"keyward/models"
)

// Uses remembers when each key was last used, and writes that down now and
// then, so that a request never waits for a write.
type Uses struct {
	db *database.DB

	mu        sync.Mutex
	byAccount map[string]pendingUses
}

type pendingUses map[usedSecret]use

type usedSecret struct {
	keyID      string
	generation int
	manner     Manner
}

// Manner is what is worth remembering about how a secret was sent.
type Manner int

// The manners.
const (
	Accepted Manner = iota
	FromBrowser
	AfterRevocation
)

type use struct {
	at   time.Time
	from netip.Addr
}

// NewUses returns a record that Flush writes to db.
func NewUses(db *database.DB) *Uses {
	return &Uses{db: db, byAccount: map[string]pendingUses{}}
}

// Note records that the key's secret of that generation was sent.
func (u *Uses) Note(key *models.Key, generation int, manner Manner, at time.Time, from netip.Addr) {
	u.mu.Lock()
	defer u.mu.Unlock()
	pending := u.byAccount[key.AccountID]
	if pending == nil {
		pending = pendingUses{}
		u.byAccount[key.AccountID] = pending
	}
	if secret := (usedSecret{key.ID, generation, manner}); !at.Before(pending[secret].at) {
		pending[secret] = use{at, from}
	}
}

// pendingFor returns the uses that the database may not have yet. Take them
// before reading keys: taken after, a flush in between would hide them from both.
func (u *Uses) pendingFor(accountID string) pendingUses {
	u.mu.Lock()
	defer u.mu.Unlock()
	return maps.Clone(u.byAccount[accountID])
}

// applyTo brings a key that was read from the database up to date.
func (p pendingUses) applyTo(key *models.Key) {
	isNewer := func(at time.Time, than *time.Time) bool { return than == nil || at.After(*than) }
	for manner, field := range map[Manner]**time.Time{FromBrowser: &key.BrowserUsedAt, AfterRevocation: &key.TriedRevokedAt} {
		if last, ok := p[usedSecret{key.ID, key.Generation, manner}]; ok && isNewer(last.at, *field) {
			*field = &last.at
		}
	}
	for _, generation := range []int{key.Generation - 1, key.Generation} {
		last, ok := p[usedSecret{key.ID, generation, Accepted}]
		if ok && isNewer(last.at, key.LastUsedAt) {
			key.LastUsedAt, key.LastUsedIP = &last.at, models.FormatAddress(last.from)
		}
		if ok && generation < key.Generation && !last.at.Before(*key.RotatedAt) && isNewer(last.at, key.PreviousLastUsedAt) {
			key.PreviousLastUsedAt, key.PreviousLastUsedIP = &last.at, models.FormatAddress(last.from)
		}
	}
}

// Flush writes the uses down. What it could not write, it keeps for next time.
func (u *Uses) Flush(ctx context.Context) error {
	u.mu.Lock()
	snapshot := make(map[string]pendingUses, len(u.byAccount))
	for accountID, pending := range u.byAccount {
		snapshot[accountID] = maps.Clone(pending)
	}
	u.mu.Unlock()
	if len(snapshot) == 0 {
		return nil
	}

	err := u.db.Write(ctx, func(tx *database.Tx) error {
		// Two nodes that wrote the same keys in different orders would deadlock.
		if err := tx.Lock("key-uses"); err != nil {
			return err
		}
		for accountID, pending := range snapshot {
			for secret, last := range pending {
				if err := storeUse(tx, accountID, secret, last); err != nil {
					return err
				}
			}
		}
		return nil
	})
	if err == nil {
		u.forget(snapshot)
	}
	return err
}

// storeUse sets the last-used columns and no others, so it can undo nothing.
func storeUse(tx *database.Tx, accountID string, secret usedSecret, last use) error {
	if secret.manner != Accepted {
		column := map[Manner]string{FromBrowser: "browser_used_at", AfterRevocation: "tried_revoked_at"}[secret.manner]
		return tx.Model(&models.Key{}).Where("account_id = ? AND id = ? AND generation = ?", accountID, secret.keyID, secret.generation).Update(column, last.at).Error
	}
	from := models.FormatAddress(last.from)
	err := tx.Exec(`UPDATE api_keys SET last_used_at = ?, last_used_ip = ?
		WHERE account_id = ? AND id = ? AND (last_used_at IS NULL OR last_used_at < ?)`,
		last.at, from, accountID, secret.keyID, last.at).Error
	if err != nil {
		return err
	}
	return tx.Exec(`UPDATE api_keys SET previous_last_used_at = ?, previous_last_used_ip = ?
		WHERE account_id = ? AND id = ? AND generation = ? AND COALESCE(previous_last_used_at, rotated_at) <= ?`,
		last.at, from, accountID, secret.keyID, secret.generation+1, last.at).Error
}

// forget drops the uses that were written, unless a newer one came meanwhile.
func (u *Uses) forget(written map[string]pendingUses) {
	u.mu.Lock()
	defer u.mu.Unlock()
	for accountID, stored := range written {
		maps.DeleteFunc(u.byAccount[accountID], func(secret usedSecret, last use) bool { return stored[secret] == last })
		if len(u.byAccount[accountID]) == 0 {
			delete(u.byAccount, accountID)
		}
	}
}
