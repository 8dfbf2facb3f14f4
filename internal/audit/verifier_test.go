package audit

import (
	"crypto/ed25519"
	"errors"
	"strings"
	"testing"

	"keyward/models"
)

func TestVerifierNamesTheFirstBreak(t *testing.T) {
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	signed := func(accountID string, sequence int64, previousHash []byte) models.AuditEntry {
		entry := models.AuditEntry{AccountID: accountID, Sequence: sequence, PreviousHash: previousHash}
		entry.Hash = entry.Digest()
		entry.Signature = ed25519.Sign(key, entry.Hash)
		return entry
	}
	first := signed("acct_1", 1, nil)
	second := signed("acct_1", 2, first.Hash)
	third := signed("acct_1", 3, second.Hash)
	edited := second
	edited.ActorName = "someone else"
	rehashed := edited
	rehashed.Hash = rehashed.Digest()

	type trail = []models.AuditEntry
	for _, test := range []struct {
		name       string
		entries    trail
		allowGaps  bool
		lastValid  int64
		wantReason string
	}{
		{"intact", trail{first, second, third}, false, 3, ""},
		{"edited", trail{first, edited}, false, 1, "hash does not match"},
		{"edited and hashed again", trail{first, rehashed}, false, 1, "did not sign"},
		{"from another account", trail{first, signed("acct_2", 2, first.Hash)}, false, 1, "another account"},
		{"from another chain", trail{first, signed("acct_1", 2, third.Hash)}, false, 1, "does not follow"},
		{"first entry removed", trail{second, third}, false, 0, "removed"},
		{"middle entry removed", trail{first, third}, false, 1, "removed"},
		{"repeated", trail{first, second, second}, false, 2, "repeated"},
		{"filtered", trail{first, third}, true, 3, ""},
		{"filtered and reordered", trail{third, first}, true, 3, "moved"},
		{"filtered and edited", trail{edited}, true, 0, "hash does not match"},
	} {
		t.Run(test.name, func(t *testing.T) {
			verifier := Verifier{Key: ed25519.PublicKey(key[ed25519.SeedSize:]), AllowGaps: test.allowGaps}
			var got BreakError
			for _, entry := range test.entries {
				if broken, ok := errors.AsType[*BreakError](verifier.Next(&entry)); ok {
					got = *broken
					break
				}
			}
			if (got.Reason == "") != (test.wantReason == "") || !strings.Contains(got.Reason, test.wantReason) {
				t.Errorf("got %q, want %q", got.Reason, test.wantReason)
			}
			if got.Gap != (test.wantReason == "removed") {
				t.Errorf("Gap is %v", got.Gap)
			}
			if last, _ := verifier.Last(); last != test.lastValid {
				t.Errorf("the last valid entry is %d, want %d", last, test.lastValid)
			}
		})
	}
}
