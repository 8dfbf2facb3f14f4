package audit

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"io"
	"os"
	"slices"
	"strings"
	"testing"

	"keyward/models"
)

func testKey(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

func public(key ed25519.PrivateKey) ed25519.PublicKey { return key.Public().(ed25519.PublicKey) }

// chain builds a trail, as its server or as someone who has some of its keys.
type chain []models.AuditEntry

func (c chain) lastHash() []byte {
	if len(c) == 0 {
		return nil
	}
	return c[len(c)-1].Hash
}

func (c chain) append(key ed25519.PrivateKey, action models.Action, before, after any) chain {
	details, _ := difference(before, after)
	entry := models.AuditEntry{
		AccountID: "acct_1", Sequence: int64(len(c) + 1), Action: action, Details: string(details), PreviousHash: c.lastHash(),
	}
	entry.Hash = entry.Digest()
	entry.Signature = ed25519.Sign(key, entry.Hash)
	return append(slices.Clone(c), entry)
}

func (c chain) entry(key ed25519.PrivateKey, name string) chain {
	return c.append(key, models.ActionKeyCreated, nil, map[string]string{"name": name})
}

// change claims that from hands over to to, with a signature by witness. A nil witness means a lost key.
func (c chain) change(from ed25519.PublicKey, witness, to ed25519.PrivateKey) chain {
	after := keyFacts{PublicKey: public(to)}
	if witness != nil {
		after.Handover = ed25519.Sign(witness, handoverMessage(c.lastHash(), public(to)))
	}
	return c.append(to, models.ActionSigningKeyChanged, keyFacts{PublicKey: from}, after)
}

func (c chain) rotate(from, to ed25519.PrivateKey) chain { return c.change(public(from), from, to) }

func (c chain) export() []byte {
	var file bytes.Buffer
	for _, entry := range c {
		_ = json.NewEncoder(&file).Encode(Export(&entry))
	}
	return file.Bytes()
}

func TestOneKeyVerifiesATrailAcrossChangesOfKey(t *testing.T) {
	first, second, third, stranger := testKey(1), testKey(2), testKey(3), testKey(9)
	start := chain{}.entry(first, "a").entry(first, "b")
	once := start.rotate(first, second).entry(second, "c")
	twice := once.rotate(second, third).entry(third, "d")
	rewritten := chain{}.entry(first, "a").entry(first, "forged")
	lost := start.change(public(first), nil, second).entry(second, "c")
	unknown := start.change(nil, nil, second).entry(second, "c")
	resigned := slices.Clone(once)
	resigned[1].Signature = ed25519.Sign(stranger, resigned[1].Hash)
	edited := slices.Clone(once)
	edited[2].ActorName = "someone"

	for _, test := range []struct {
		name     string
		trail    chain
		key      ed25519.PrivateKey
		filtered bool
		want     string
	}{
		{"one change", once, second, false, ""},
		{"two changes", twice, third, false, ""},
		{"nothing after the change", once[:3], second, false, ""},
		{"the first key follows the changes", twice, first, false, ""},
		{"so does a key in the middle", twice, second, false, ""},
		{"filtered", chain{twice[1], twice[2], twice[4]}, third, true, ""},
		{"filtered after the changes", twice[5:], third, true, ""},
		{"a lost key", lost, second, false, ""},
		{"a lost key, filtered", lost[1:], second, true, ""},
		{"an unknown key", unknown, second, false, ""},
		{"an unknown key, then a rotation", unknown.rotate(second, third), third, false, ""},

		{"a stranger's key", twice, stranger, false, "entry 1 "},
		{"the old key goes on after the change", once.entry(first, "forged"), second, false, "entry 5 "},
		{"the same, verified with the old key", once.entry(first, "forged"), first, false, "entry 5 "},
		{"the same, filtered", slices.Delete(once.entry(first, "forged"), 3, 4), second, true, "entry 5 "},
		{"the old key replaces the change", start.entry(first, "forged"), second, false, "entry 1 "},
		{"the old key rewrites the past", append(rewritten, once[2:]...), second, false, "entry 3 "},
		{"the old key hands over to a stranger", start.rotate(first, stranger), second, false, "entry 1 "},
		{"the old key takes the trail back", once.change(public(second), nil, first), second, false, "entry 5 "},
		{"the old key signs in a younger account", chain{}.entry(second, "a").entry(first, "b"), second, false, "entry 2 "},
		{"a stranger claims a loss", start.change(public(first), nil, stranger), first, false, "did not agree"},
		{"a stranger claims an unknown key", start.change(nil, nil, stranger), first, false, "entry 3 "},
		{"a stranger signs the handover", start.change(public(first), stranger, second), second, false, "previous key did not"},
		{"a stranger signs an old entry", resigned, second, false, "entry 2 "},
		{"the change is edited", edited, second, false, "entry 3 "},
		{"a change is left out", chain{twice[1], twice[4]}, third, true, "entry 2 "},
		{"a lost key's past is rewritten", append(rewritten, unknown[2:]...), second, false, "entry 3 "},
		{"an unknown key, filtered", unknown[1:], second, true, "without a filter"},
		{"a key of the wrong length", start.change([]byte{1}, first, second), second, false, "entry 1 "},
	} {
		t.Run(test.name, func(t *testing.T) {
			verifier := &Verifier{Key: public(test.key), AllowGaps: test.filtered}
			count, err := VerifyExport(bytes.NewReader(test.trail.export()), verifier)
			switch {
			case test.want == "" && (err != nil || count != int64(len(test.trail))):
				t.Errorf("%d entries are valid: %v", count, err)
			case test.want != "" && (err == nil || !strings.Contains(err.Error(), test.want)):
				t.Errorf("got %v, want %q", err, test.want)
			}
		})
	}
}

// The trail can change between the search for its first key and its verification.
func TestEntriesOfAnOlderKeyDoNotCountWithoutTheChange(t *testing.T) {
	verifier := &Verifier{Key: public(testKey(2))}
	verifier.startWith(public(testKey(1)))
	if err := verifier.Next(&chain{}.entry(testKey(1), "a")[0]); err != nil {
		t.Fatal(err)
	}
	if verifier.Finish() == nil {
		t.Error("the trusted key signed nothing, and the trail is valid")
	}
}

func TestALongExportVerifiesFromAPipe(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	first, second := testKey(1), testKey(2)
	long := strings.Repeat("x", maxKeptInMemory)
	trail := chain{}.entry(first, long).entry(first, long).rotate(first, second).entry(second, long)
	pipe := struct{ io.Reader }{bytes.NewReader(trail.export())}
	if count, err := VerifyExport(pipe, &Verifier{Key: public(second)}); count != 4 || err != nil {
		t.Errorf("%d entries are valid: %v", count, err)
	}
	if left, _ := os.ReadDir(folder); len(left) > 0 {
		t.Errorf("a temporary file was left: %v", left)
	}
}
