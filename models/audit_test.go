package models

import (
	"encoding/hex"
	"testing"
	"time"
)

// Stored trails depend on this value. It was computed apart from this code, from docs/audit.md.
func TestDigestFormatIsStable(t *testing.T) {
	entry := AuditEntry{
		ID:           "aud_1",
		AccountID:    "acct_1",
		Sequence:     2,
		Time:         time.Date(2030, 3, 4, 10, 0, 0, 120e6, time.UTC),
		Action:       ActionKeyRevoked,
		ActorID:      "user_1",
		ActorName:    "owner@example.com",
		TargetID:     "key_1",
		TargetName:   "Café",
		IP:           "::1",
		Details:      "{}",
		PreviousHash: []byte{1, 2},
	}
	const want = "d2dc40b5ce7299790df4bbd56a21994b5a146a737d2555ca1ee7ebf4bbd317cb"
	if got := hex.EncodeToString(entry.Digest()); got != want {
		t.Errorf("got %s", got)
	}
}
