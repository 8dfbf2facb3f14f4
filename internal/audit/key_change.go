package audit

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"encoding/json"
	"slices"

	"keyward/models"
)

// keyFacts is one side of the details of an entry that changes the signing key.
// Stored trails depend on this format, which docs/audit.md specifies.
type keyFacts struct {
	PublicKey ed25519.PublicKey `json:"public_key,omitempty"`
	// Handover is the previous key's signature of handoverMessage. The new key signs the entry itself.
	Handover []byte `json:"previous_key_signature,omitempty"`
	// PreviousKeyLost explains why there is no handover.
	PreviousKeyLost bool `json:"previous_key_lost,omitempty"`
}

// handoverMessage binds the new key to one place in one trail.
// It is longer than a hash, so its signature cannot pass for an entry's.
func handoverMessage(previousHash []byte, newKey ed25519.PublicKey) []byte {
	return slices.Concat([]byte("keyward-audit-key-change-v1"), previousHash, newKey)
}

// keyChange is what an entry says about a change of the signing key.
type keyChange struct {
	// from is nil if the old key was lost before its public half was stored.
	from, to ed25519.PublicKey
	// handover is nil if the old key was lost.
	handover []byte
}

// keyChangeIn returns the change that an entry claims. It checks no signature.
func keyChangeIn(entry *models.AuditEntry) (change keyChange, found bool) {
	var details struct{ Before, After keyFacts }
	if entry.Action != models.ActionSigningKeyChanged || json.Unmarshal([]byte(entry.Details), &details) != nil {
		return change, false
	}
	change = keyChange{from: details.Before.PublicKey, to: details.After.PublicKey, handover: details.After.Handover}
	return change, len(change.to) == ed25519.PublicKeySize
}

// isSigned is ed25519.Verify for a key of any length.
func isSigned(key ed25519.PublicKey, message, signature []byte) bool {
	return len(key) == ed25519.PublicKeySize && ed25519.Verify(key, message, signature)
}

// lineage follows a trail's key changes, oldest first, to learn which key its first entry should have.
// It believes the entries, because the Verifier checks every step afterwards.
type lineage struct{ first, latest ed25519.PublicKey }

// leadsTo adds an entry, and reports whether the changes so far end with the key.
func (l *lineage) leadsTo(key ed25519.PublicKey, entry *models.AuditEntry) bool {
	change, found := keyChangeIn(entry)
	if !found {
		return false
	}
	if !bytes.Equal(change.from, l.latest) {
		l.first = change.from
	}
	l.latest = change.to
	return bytes.Equal(l.latest, key)
}

// keyChanges returns the entries that changed an account's signing key, oldest first.
func (t *Trail) keyChanges(ctx context.Context, accountID string) (entries []models.AuditEntry, err error) {
	// The target is named so that the query can use its index.
	filter := Filter{Action: string(models.ActionSigningKeyChanged), TargetID: accountID}
	err = t.matching(ctx, accountID, filter).Order("sequence").Find(&entries).Error
	return entries, err
}
