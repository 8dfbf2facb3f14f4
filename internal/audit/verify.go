package audit

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"fmt"

	"keyward/models"
)

// BreakError is the first place at which a trail is not as it was written.
type BreakError struct {
	AccountID string
	Sequence  int64
	EntryID   string
	Reason    string
}

func (b *BreakError) Error() string {
	return fmt.Sprintf("entry %d (%s) of account %s %s", b.Sequence, models.Shorten(b.EntryID, 60), models.Shorten(b.AccountID, 60), b.Reason)
}

// Verifier checks one account's entries, oldest first, with the public key alone.
type Verifier struct {
	Key ed25519.PublicKey

	sequence int64
	hash     []byte
}

// Next checks the entry that follows those given so far, and returns a *BreakError if it is not that entry.
func (v *Verifier) Next(entry *models.AuditEntry) error {
	var reason string
	switch expected := v.sequence + 1; {
	case !bytes.Equal(entry.Hash, entry.Digest()):
		reason = "was changed: its hash does not match its content"
	case !ed25519.Verify(v.Key, entry.Hash, entry.Signature):
		reason = "was changed or forged: this key did not sign it"
	case entry.Sequence > expected:
		reason = fmt.Sprintf("stands where entry %d should: that one was removed or moved", expected)
	case entry.Sequence < expected:
		reason = fmt.Sprintf("stands after entry %d: it was repeated or moved", v.sequence)
	case !bytes.Equal(entry.PreviousHash, v.hash):
		reason = "does not follow the entry before it"
	default:
		v.sequence, v.hash = entry.Sequence, entry.Hash
		return nil
	}
	return &BreakError{AccountID: entry.AccountID, Sequence: entry.Sequence, EntryID: entry.ID, Reason: reason}
}

const verifyBatch = 500

// Verify checks an account's whole trail. It returns how many entries hold, and a *BreakError if one does not.
func (t *Trail) Verify(ctx context.Context, accountID string) (int64, error) {
	verifier := Verifier{Key: t.publicKey()}
	for {
		query := t.db.Read(ctx).Where("account_id = ?", accountID)
		if verifier.sequence > 0 { // not at first, or an entry inserted as number 0 would go unread
			query = query.Where("sequence > ?", verifier.sequence)
		}
		var entries []models.AuditEntry
		if err := query.Order("sequence").Limit(verifyBatch).Find(&entries).Error; err != nil {
			return verifier.sequence, err
		}
		for i := range entries {
			if err := verifier.Next(&entries[i]); err != nil {
				return verifier.sequence, err
			}
		}
		if verifier.sequence == 0 {
			return 0, &BreakError{AccountID: accountID, Sequence: 1, EntryID: "account.created", Reason: "is missing: the trail is empty"}
		}
		if len(entries) < verifyBatch {
			return verifier.sequence, nil
		}
	}
}
