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
type Verifier struct {
	Key ed25519.PublicKey
	// AllowGaps is for an export that was filtered.
	AllowGaps bool

	accountID string
	sequence  int64
	hash      []byte
}

// Next checks the next entry of the trail.
// It returns a *BreakError if the entry was changed or is out of place.
func (v *Verifier) Next(entry *models.AuditEntry) error {
	var reason string
	var gap bool
	expected := v.sequence + 1
	switch {
	case !bytes.Equal(entry.Hash, entry.Digest()):
		reason = "was changed: its hash does not match its content"
	case !ed25519.Verify(v.Key, entry.Hash, entry.Signature):
		reason = "was changed or forged: this key did not sign it"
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
		v.accountID = entry.AccountID
		v.sequence = entry.Sequence
		v.hash = entry.Hash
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

// Last returns the sequence number and the hash of the last valid entry.
func (v *Verifier) Last() (sequence int64, hash []byte) { return v.sequence, v.hash }
