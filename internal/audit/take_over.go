package audit

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"

	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

// publicKeyFact has the public key in base64. Verification never trusts it.
// It is kept so that the old entries' signatures can still be checked after the secret is lost.
const publicKeyFact = "audit_public_key"

// StorePublicKey stores the public key, unless one is stored.
func (t *Trail) StorePublicKey(ctx context.Context) error {
	stored, err := t.db.Fact(ctx, publicKeyFact)
	if err != nil || stored != "" {
		return err
	}
	return t.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		_, err := tx.SetFactOnce(publicKeyFact, t.PublicKey())
		return err
	})
}

// Takeover describes a change of the signing key.
type Takeover struct {
	// PreviousKey is in base64. It is empty if it is unknown.
	PreviousKey string
	Accounts    int64
}

// TakeOver appends an entry to every account's trail, which makes this trail's key the signing key.
// previous is the old secret, or nil if that is lost. No other transaction may hold an account's lock.
func (t *Trail) TakeOver(ctx context.Context, tx *database.Tx, previous *serversecret.Secret) (Takeover, error) {
	var oldKey ed25519.PrivateKey
	var before keyFacts
	if previous != nil {
		oldKey = signingKey(*previous)
		before.PublicKey = oldKey.Public().(ed25519.PublicKey)
	} else {
		stored, err := t.db.Fact(ctx, publicKeyFact)
		if err != nil {
			return Takeover{}, err
		}
		if key, _ := base64.StdEncoding.DecodeString(stored); len(key) == ed25519.PublicKeySize {
			before.PublicKey = key
		}
	}

	takeover := Takeover{PreviousKey: base64.StdEncoding.EncodeToString(before.PublicKey)}
	err := t.appendToAll(tx, func(last *models.AuditEntry) (*models.AuditEntry, error) {
		takeover.Accounts++
		after := keyFacts{PublicKey: t.publicKey(), PreviousKeyLost: oldKey == nil}
		if oldKey != nil {
			after.Handover = ed25519.Sign(oldKey, handoverMessage(last.Hash, after.PublicKey))
		}
		return t.entryAfter(last, models.CommandActor(last.AccountID), Event{
			Action:     models.ActionSigningKeyChanged,
			TargetID:   last.AccountID,
			TargetName: "Audit trail",
			Before:     before,
			After:      after,
		})
	})
	if err != nil {
		return takeover, err
	}
	return takeover, t.db.SetFact(ctx, publicKeyFact, t.PublicKey())
}

// appendToAll appends the entry that next returns to every trail.
// It leaves an empty trail alone, because a new first entry would hide that the others were removed.
func (t *Trail) appendToAll(tx *database.Tx, next func(last *models.AuditEntry) (*models.AuditEntry, error)) error {
	query := `SELECT account_id, sequence, hash FROM accounts JOIN audit_entries ON audit_entries.id = (
			SELECT id FROM audit_entries WHERE account_id = accounts.id AND ` +
		t.db.HasTypes(nil, []string{"sequence"}) + ` ORDER BY sequence DESC LIMIT 1)
		WHERE accounts.id > ? AND accounts.deleted_at IS NULL ORDER BY accounts.id LIMIT ?`
	for after := ""; ; {
		var entries []*models.AuditEntry
		if err := tx.Raw(query, after, batchSize).Scan(&entries).Error; err != nil || len(entries) == 0 {
			return err
		}
		for i, last := range entries {
			entry, err := next(last)
			if err != nil {
				return err
			}
			entries[i] = entry
			after = last.AccountID
		}
		if err := tx.Create(entries).Error; err != nil {
			return err
		}
		if err := queueAllForExport(tx, entries); err != nil {
			return err
		}
	}
}
