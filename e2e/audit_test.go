package e2e

import (
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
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
		published, err := base64.StdEncoding.DecodeString(
			string(s.stranger().get("/.well-known/keyward-audit-key").want(200).body),
		)
		check(t, err)
		verifier, entries := audit.Verifier{Key: ed25519.PublicKey(published)}, s.auditEntries()
		equal(t, "entries", len(entries), 4)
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
	"removed": {func(e []models.AuditEntry) []models.AuditEntry { return append(e[:2], e[3:]...) }, 4},
	"removed and rehashed": {
		func(e []models.AuditEntry) []models.AuditEntry { return rehash(append(e[:2], e[3:]...)) },
		3,
	},
	"first removed": {func(e []models.AuditEntry) []models.AuditEntry { return e[1:] }, 2},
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
	check(
		s.tb,
		s.DB.Write(
			s.tb.Context(),
			func(ctx context.Context, tx *database.Tx) error { return tx.Create(entries).Error },
		),
	)
}

func TestTamperingIsCaughtAndNamed(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		owner.delete(owner.rotate(owner.mint(), nil).path)
		for name, tampering := range tamperings {
			honest := s.auditEntries()
			s.replaceTrail(tampering.alter(s.auditEntries()))
			_, err := s.Trail.Verify(t.Context(), s.accountID("Acme"))
			if broken, ok := errors.AsType[*audit.BreakError](
				err,
			); !ok || broken.Sequence != tampering.caughtAt ||
				!strings.Contains(err.Error(), "aud_") {
				t.Errorf("%s: got %v, want a break at entry %d", name, err, tampering.caughtAt)
			}
			_, offline := s.verifyExport(string(owner.get("/api/v1/audit?format=csv").body), false)
			if offline == nil || err == nil || !strings.HasSuffix(offline.Error(), err.Error()) {
				t.Errorf("%s: offline, got %v", name, offline)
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

const auditPage = "/manage/developer/audit"

func TestAuditFilters(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		s.clock.Advance(models.Day)
		first, second := owner.mint(), owner.mint()
		s.clock.Advance(models.Day)
		owner.delete(first.path)
		for query, want := range map[string][]int{
			"action=KEY.created": {5, 4}, "actor_id=admin": {2, 1}, "target_id=+" + strings.ToLower(second.id): {5},
			"from=2030-03-05&to=2030-03-05": {5, 4}, "from=2030-03-06+10:00": {6}, "to=2030-03-05T10:00:00Z&action=key.created": {},
		} {
			owner.get("/api/v1/audit?"+query).has("data.*.sequence", want)
		}
		for field, value := range map[string]string{"action": "key.lost", "target_id": "Backend", "actor_id": ownerEmail, "from": "yesterday", "format": "xlsx"} {
			owner.get("/api/v1/audit?" + field + "=" + value).invalid(field)
		}
	})
}

func TestThePageSaysWhetherALongChainVerifies(t *testing.T) {
	s := onSQLite(t)
	owner, browser := s.owner(), s.logIn(ownerEmail)
	k := owner.mint()
	for i := range 520 {
		owner.patch(k.path, object{"name": fmt.Sprint("Name ", i)})
	}
	browser.get(auditPage).says("The chain verifies").says("through entry 525")
	owner.delete(k.path)
	s.clock.Advance(5 * time.Minute)
	browser.get(auditPage).says("through entry 526").says("from its start 5 minutes ago")

	s.exec("UPDATE audit_entries SET details = 'not JSON' WHERE sequence = 510")
	browser.post(auditPage+"/verify", nil).want(303)
	for range 2 {
		browser.get(auditPage).want(200).says("This trail was altered").says("Entry 510 (aud_").lacks("chain verifies")
	}
	equal(t, "exported lines", strings.Count(string(owner.get("/api/v1/audit?format=jsonl").want(200).body), "\n"), 526)
}

func TestThePageDoesNotVerifyABrokenTrailOnEveryView(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	browser := s.logIn(ownerEmail)
	alter := func(sequence int) { s.exec("UPDATE audit_entries SET ip = 'x' WHERE sequence = ?", sequence) }
	alter(4)
	browser.get(auditPage).says("Entry 4 (aud_")

	// Only a new check from the start would find an earlier break.
	alter(3)
	s.clock.Advance(5 * time.Minute)
	browser.get(auditPage).says("Entry 4 (aud_").says("from its start 5 minutes ago")
	s.clock.Advance(6 * time.Minute)
	browser.get(auditPage).says("Entry 3 (aud_")
	alter(2)
	browser.post(auditPage+"/verify", nil).want(303)
	browser.get(auditPage).says("Entry 2 (aud_")
}

func (s *server) verifyExport(export string, filtered bool) (int64, error) {
	key, err := base64.StdEncoding.DecodeString(s.Trail.PublicKey())
	check(s.tb, err)
	return audit.VerifyExport(strings.NewReader(export), &audit.Verifier{Key: key, AllowGaps: filtered})
}

func TestAnExportVerifiesOfflineHoweverItWasSaved(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	for _, name := range []string{`=HYPERLINK("x")`, "'quoted", `Café, "<b>"; 日本`} {
		owner.mintWith(object{"name": name})
	}
	unexported := s.auditEntries()
	for _, format := range []string{"csv", "jsonl"} {
		s.replaceTrail(unexported) // Each export adds an entry.
		export := string(
			owner.get("/api/v1/audit?format="+format).
				hasHeader("Content-Disposition", "attachment; filename=audit."+format).
				body,
		)
		utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(export)
		check(t, err)
		saved := []string{
			export,
			"\ufeff" + export,
			utf16,
			strings.ReplaceAll(export, "\n", "\r\n\r\n"),
			strings.TrimSpace(export),
		}
		if format == "jsonl" {
			saved = append(
				saved,
				strings.NewReplacer(`\u003c`, "<", `\u003e`, ">", `":{`, `": {`).Replace(export),
			) // as jq writes it
		} else {
			rows := readCSV(t, export)
			equal(t, "a name that is a formula", rows[4][8], `'=HYPERLINK("x")`)
			var semicolons strings.Builder
			table := csv.NewWriter(&semicolons)
			table.Comma = ';'
			check(t, table.WriteAll(rows))
			saved = append(
				saved,
				"Audit of March\n\n"+semicolons.String()+";;;\n",
				strings.Replace(export, "previous_hash", " Previous_Hash", 1),
			)
		}
		for i, file := range saved {
			if count, err := s.verifyExport(file, false); count != 6 || err != nil {
				t.Errorf("%s, way %d: %d entries, %v", format, i, count, err)
			}
		}

		lines := strings.SplitAfter(export, "\n")
		last := len(lines) - 2
		for want, file := range map[string]string{
			"was changed":               strings.Replace(export, "Café", "Cafe", 1),
			"removed or moved":          strings.Join(slices.Delete(slices.Clone(lines), last-1, last), ""),
			"repeated":                  export + lines[last-1],
			"entry 5 should":            strings.Join(slices.Concat(lines[:last-1], []string{lines[last], lines[last-1]}), ""),
			fmt.Sprint("line ", last+1): export[:len(export)-20],
		} {
			if _, err := s.verifyExport(file, false); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%s: got %v, want %q", format, err, want)
			}
		}

		// What a reader would take for part of the trail, although nobody signed it.
		additions := []string{
			strings.Replace(
				export,
				`{"id"`,
				`{"actor_name":"forged","id"`,
				1,
			),
			strings.Replace(export, `{"id"`, `{"approved_by":"forged","id"`, 1),
			strings.Replace(export, "\"}\n", "zz\"}\n", 1),
			strings.Replace(export, "\n", " {}\n", 1),
		}
		if format == "csv" {
			additions = []string{
				lines[1] + export, strings.Replace(export, "signature", "signature,actor_name", 1),
				strings.TrimSpace(export) + ",forged", strings.TrimSpace(export) + "zz",
			}
		}
		for i, file := range additions {
			if _, err := s.verifyExport(file, false); err == nil {
				t.Errorf("%s: addition %d went unseen", format, i)
			}
		}

		filtered := string(owner.get("/api/v1/audit?action=key.created&format=" + format).body)
		_, asWhole := s.verifyExport(filtered, false)
		if count, err := s.verifyExport(filtered, true); count != 3 || err != nil || asWhole == nil {
			t.Errorf("a filtered %s: %d entries, %v; taken as whole, %v", format, count, err, asWhole)
		}
	}
	for _, file := range []string{"", "name,key\na,b\n", strings.Join(audit.Columns, ",")} {
		if _, err := s.verifyExport(file, false); err == nil {
			t.Errorf("%q was taken for an intact trail", file)
		}
	}
}

func TestAValueOfAnotherTypeIsCaughtInSQLite(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	owner.delete(owner.mint().path)
	browser, honest := s.logIn(ownerEmail), s.auditEntries()
	for _, change := range []string{"action = CAST(action AS BLOB)", "time = 'junk'", "sequence = 'junk'"} {
		for _, entry := range honest[2:] {
			s.exec("UPDATE audit_entries SET "+change+" WHERE id = ?", entry.ID)
			browser.post(auditPage+"/verify", nil).want(303) // The page remembers the previous break.
			browser.get(auditPage).want(200).says(fmt.Sprintf("Entry %d (%s)", entry.Sequence, entry.ID))
			owner.mint() // the account goes on working
			s.replaceTrail(honest)
		}
	}
}
