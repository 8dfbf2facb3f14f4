package e2e

import (
	"crypto/ed25519"
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"keyward/internal/audit"
	"keyward/internal/database"
	"keyward/models"
)

func (s *server) auditEntries() (entries []models.AuditEntry) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Order("sequence").Find(&entries).Error)
	return entries
}

func TestThePublishedKeyVerifiesTheTrail(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.clock.Advance(123456789) // finer than either database keeps
		s.owner().mintWith(object{"name": `Ünï "<&>" 日本`})
		s.restart()
		published, err := base64.StdEncoding.DecodeString(string(s.stranger().get("/.well-known/keyward-audit-key").want(200).body))
		check(t, err)
		verifier, entries := audit.Verifier{Key: ed25519.PublicKey(published)}, s.auditEntries()
		equal(t, "entries", len(entries), 3)
		for _, entry := range entries {
			check(t, verifier.Next(&entry))
		}
	})
}

// rehash mends the chain as far as someone can who has the database and not the secret.
func rehash(entries []models.AuditEntry) []models.AuditEntry {
	var previous []byte
	for i := range entries {
		entries[i].Sequence, entries[i].PreviousHash = int64(i+1), previous
		entries[i].Hash = entries[i].Digest()
		previous = entries[i].Hash
	}
	return entries
}

var tamperings = map[string]struct {
	alter    func(e []models.AuditEntry) []models.AuditEntry
	caughtAt int64
}{
	"edited": {func(e []models.AuditEntry) []models.AuditEntry {
		e[2].ActorName = "someone@example.com"
		return e
	}, 3},
	"edited and rehashed": {func(e []models.AuditEntry) []models.AuditEntry {
		e[2].Details = "{}"
		return rehash(e)
	}, 3},
	"removed":              {func(e []models.AuditEntry) []models.AuditEntry { return append(e[:2], e[3:]...) }, 4},
	"removed and rehashed": {func(e []models.AuditEntry) []models.AuditEntry { return rehash(append(e[:2], e[3:]...)) }, 3},
	"first removed":        {func(e []models.AuditEntry) []models.AuditEntry { return e[1:] }, 2},
	"inserted and rehashed": {func(e []models.AuditEntry) []models.AuditEntry {
		forged := e[3]
		forged.ID = "aud_forged"
		return rehash(append(e[:3:3], append([]models.AuditEntry{forged}, e[3:]...)...))
	}, 4},
	"inserted before the first": {func(e []models.AuditEntry) []models.AuditEntry {
		forged := e[0]
		forged.ID, forged.Sequence = "aud_forged", 0
		return append([]models.AuditEntry{forged}, e...)
	}, 0},
	"reordered": {func(e []models.AuditEntry) []models.AuditEntry {
		e[2], e[3] = e[3], e[2]
		e[2].Sequence, e[3].Sequence = 3, 4
		return e
	}, 3},
	"reordered and rehashed": {func(e []models.AuditEntry) []models.AuditEntry {
		e[2], e[3] = e[3], e[2]
		return rehash(e)
	}, 3},
}

func (s *server) replaceTrail(entries []models.AuditEntry) {
	s.tb.Helper()
	s.exec("DELETE FROM audit_entries")
	check(s.tb, s.DB.Write(s.tb.Context(), func(tx *database.Tx) error { return tx.Create(entries).Error }))
}

func TestTamperingIsCaughtAndNamed(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		owner.delete(owner.rotate(owner.mint(), nil).path)
		for name, tampering := range tamperings {
			honest := s.auditEntries()
			s.replaceTrail(tampering.alter(s.auditEntries()))
			_, err := s.Trail.Verify(t.Context(), s.accountID("Acme"))
			if broken, ok := errors.AsType[*audit.BreakError](err); !ok || broken.Sequence != tampering.caughtAt || !strings.Contains(err.Error(), "aud_") {
				t.Errorf("%s: got %v, want a break at entry %d", name, err, tampering.caughtAt)
			}
			s.replaceTrail(honest)
		}
	})
}

func TestAChangeFailsWithItsAuditEntry(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		s.exec("ALTER TABLE audit_entries RENAME TO hidden")
		owner.post("/api/v1/keys", object{"name": "Unrecorded"}).want(500)
		owner.post(k.path+"/rotate", nil).want(500)
		owner.delete(k.path).want(500)
		owner.get("/api/v1/keys").has("data.*.status", []string{"active"})
		k.get(listingsPath).want(200)
	})
}
