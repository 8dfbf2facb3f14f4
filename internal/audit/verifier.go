package audit

import (
	"bytes"
	"crypto/ed25519"
	"fmt"

	"keyward/models"
)

// BreakError describes the first entry at which a trail differs from what was written.
type BreakError struct {
	AccountID string
	Sequence  int64
	EntryID   string
	Reason    string
	// Gap is true if the entry is genuine, but entries before it are missing.
	Gap bool
}

func (b *BreakError) Error() string {
	return fmt.Sprintf("entry %d (%s) of account %s %s",
		b.Sequence, models.Shorten(b.EntryID, 60), models.Shorten(b.AccountID, 60), b.Reason)
}

// Verifier checks one account's entries, oldest first, with the public key alone.
//
// Entries from before a change of the signing key have an older key. Anyone may have that key by now,
// so they count only because the entry that changes to Key names their key and covers their hashes.
// They are therefore not valid until Finish returns nil.
type Verifier struct {
	// Key is the one key that the caller trusts.
	Key ed25519.PublicKey
	// AllowGaps is for an export that was filtered.
	AllowGaps bool

	accountID string
	sequence  int64
	hash      []byte
	// awaitsKey is true while the entries are older than Key.
	awaitsKey bool
	keys      KeyHistory
}

// KeyHistory describes the changes of the signing key among the entries that were checked.
type KeyHistory struct {
	// Latest is the key that must sign the next entry. It is nil if that key is unknown.
	Latest ed25519.PublicKey
	// ChangedAt is the sequence number of the last change, or 0 if there was none.
	ChangedAt int64
	// Unsigned counts the entries whose key is unknown. Only the hash chain protects them.
	Unsigned int64
}

// Keys returns what the entries so far have shown about their keys.
func (v *Verifier) Keys() KeyHistory {
	keys := v.keys
	if keys.Latest == nil && !v.awaitsKey {
		keys.Latest = v.Key
	}
	return keys
}

// startWith says that the first entry has an older key, from which a later entry changes to Key.
func (v *Verifier) startWith(key ed25519.PublicKey) {
	v.keys.Latest = key
	v.awaitsKey = true
}

// Next checks the next entry of the trail.
// It returns a *BreakError if the entry was changed or is out of place.
func (v *Verifier) Next(entry *models.AuditEntry) error {
	var reason string
	var gap bool
	expected := v.sequence + 1
	switch badSignature := v.checkSignatures(entry); {
	case !bytes.Equal(entry.Hash, entry.Digest()):
		reason = "was changed: its hash does not match its content"
	case badSignature != "":
		reason = badSignature
	case v.accountID != "" && entry.AccountID != v.accountID:
		reason = "was inserted: the entries before it are another account's"
	case entry.Sequence > expected && !v.AllowGaps:
		gap = true
		reason = fmt.Sprintf("stands where entry %d should: that one was removed or moved", expected)
	case entry.Sequence < expected:
		reason = fmt.Sprintf("stands after entry %d: it was repeated or moved", v.sequence)
	case entry.Sequence == expected && !bytes.Equal(entry.PreviousHash, v.hash):
		reason = "does not follow the entry before it"
	default:
		v.accept(entry)
		return nil
	}
	return &BreakError{
		AccountID: entry.AccountID,
		Sequence:  entry.Sequence,
		EntryID:   entry.ID,
		Reason:    reason,
		Gap:       gap,
	}
}

// checkSignatures returns why the entry's signatures are not valid, or "" if they are.
func (v *Verifier) checkSignatures(entry *models.AuditEntry) (reason string) {
	const forged = "was changed or forged: this key did not sign it"
	key := v.Keys().Latest
	change, isChange := keyChangeIn(entry)
	switch {
	case !isChange && key == nil && v.awaitsKey:
		if v.AllowGaps {
			return "has a key that was lost, so only an export without a filter can show that it is genuine"
		}
	case !isChange:
		if !isSigned(key, entry.Hash, entry.Signature) {
			return forged
		}
	case !bytes.Equal(change.from, key) || !isSigned(change.to, entry.Hash, entry.Signature):
		return forged
	case change.handover == nil:
		// Anyone can write such an entry. It counts only if the trusted key comes after it.
		if !v.awaitsKey {
			return "changes the signing key, and this key did not agree: it was forged, or this key was lost"
		}
	case !isSigned(key, handoverMessage(entry.PreviousHash, change.to), change.handover):
		return "was forged: it changes the signing key, and the previous key did not sign it"
	}
	return ""
}

func (v *Verifier) accept(entry *models.AuditEntry) {
	v.accountID = entry.AccountID
	v.sequence = entry.Sequence
	v.hash = entry.Hash
	if change, isChange := keyChangeIn(entry); isChange {
		v.keys.Latest = change.to
		v.keys.ChangedAt = entry.Sequence
		v.awaitsKey = v.awaitsKey && !bytes.Equal(change.to, v.Key)
	} else if v.Keys().Latest == nil {
		v.keys.Unsigned++
	}
}

// Finish returns a *BreakError if the trail has ended before it changed to Key.
func (v *Verifier) Finish() error {
	if !v.awaitsKey {
		return nil
	}
	return &BreakError{
		AccountID: v.accountID,
		Sequence:  v.sequence + 1,
		EntryID:   string(models.ActionSigningKeyChanged),
		Reason:    "is missing: the trail never changes to this key",
	}
}

// Last returns the sequence number and the hash of the last valid entry.
func (v *Verifier) Last() (sequence int64, hash []byte) { return v.sequence, v.hash }
