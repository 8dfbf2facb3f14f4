// Package audit keeps each account's record of who did what,
// as a chain of hashes signed with a key that is not in the database.
package audit

import (
	"bytes"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/json"
	"fmt"

	"github.com/maypok86/otter/v2"

	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/models"
)

// Trail writes and reads audit entries.
type Trail struct {
	db       *database.DB
	clock    models.Clock
	secret   serversecret.Secret
	key      ed25519.PrivateKey
	verdicts *otter.Cache[string, checkpoint]
}

// New returns a trail that signs with a key that is derived from the secret.
func New(db *database.DB, clock models.Clock, secret serversecret.Secret) *Trail {
	return &Trail{
		db:       db,
		clock:    clock,
		secret:   secret,
		key:      signingKey(secret),
		verdicts: otter.Must(&otter.Options[string, checkpoint]{MaximumSize: maxCachedVerdicts}),
	}
}

func signingKey(secret serversecret.Secret) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(secret.Derive("audit signing"))
}

// PublicKey returns, in base64, the key that verifies the entries' signatures.
func (t *Trail) PublicKey() string { return base64.StdEncoding.EncodeToString(t.publicKey()) }

func (t *Trail) publicKey() ed25519.PublicKey { return ed25519.PublicKey(t.key[ed25519.SeedSize:]) }

// Event is an action to record. Before and After are structs of the same type, or nil.
// The entry keeps only the fields in which they differ.
type Event struct {
	Action        models.Action
	TargetID      string
	TargetName    string
	Before, After any
}

// Record appends an entry in the transaction that makes the change,
// so that neither can exist without the other. The transaction must hold the account's lock.
func (t *Trail) Record(tx *database.Tx, actor models.Actor, event Event) error {
	if err := tx.CheckAuthorized(actor); err != nil {
		return fmt.Errorf("record %s: %w", event.Action, err)
	}
	if err := t.secret.CheckCurrent(tx); err != nil {
		return err
	}
	var last models.AuditEntry
	// Only the sequence number and the hash are read,
	// so that a damaged entry cannot block a sign-in or a revocation.
	newest := tx.Select("sequence", "hash").
		Where(t.db.HasTypes(nil, []string{"sequence"})).Order("sequence DESC").Limit(1)
	if err := newest.Find(&last, "account_id = ?", actor.AccountID).Error; err != nil {
		return err
	}
	entry, err := t.entryAfter(&last, actor, event)
	if err != nil {
		return err
	}
	if err := tx.Create(entry).Error; err != nil {
		return err
	}
	return queueForExport(tx, entry)
}

// entryAfter returns the signed entry that follows last.
func (t *Trail) entryAfter(last *models.AuditEntry, actor models.Actor, event Event) (*models.AuditEntry, error) {
	details, err := difference(event.Before, event.After)
	if err != nil {
		return nil, fmt.Errorf("describe %s: %w", event.Action, err)
	}
	entry := &models.AuditEntry{
		ID:           models.NewID("aud"),
		AccountID:    actor.AccountID,
		Sequence:     last.Sequence + 1,
		Time:         t.clock.Now(),
		Action:       event.Action,
		ActorID:      actor.ID,
		ActorName:    actor.Name,
		TargetID:     event.TargetID,
		TargetName:   event.TargetName,
		IP:           actor.IP,
		Details:      string(details),
		PreviousHash: last.Hash,
	}
	entry.Hash = entry.Digest()
	entry.Signature = ed25519.Sign(t.key, entry.Hash)
	return entry, nil
}

func difference(before, after any) ([]byte, error) {
	var details models.AuditDetails
	both, err := json.Marshal(struct{ Before, After any }{before, after})
	if err != nil {
		return nil, err
	}
	if err := json.Unmarshal(both, &details); err != nil {
		return nil, err
	}
	for field, value := range details.Before {
		if bytes.Equal(value, details.After[field]) {
			delete(details.Before, field)
			delete(details.After, field)
		}
	}
	return json.Marshal(details)
}
