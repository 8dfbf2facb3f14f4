package models

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func TestChecksumIsCRC32InBase62(t *testing.T) {
	// The check value of CRC-32 is 0xCBF43926, which is 3, 45, 35, 27, 22, 14 in base 62.
	if got := checksum([]byte("123456789")); string(got[:]) != "3jZRME" {
		t.Errorf("got %s", got)
	}
}

func TestAnyChangedCharacterBreaksASecret(t *testing.T) {
	secret := NewSecret("sk_live_")
	if len(secret) != 56 || !secret.WellFormed() {
		t.Fatalf("minted %q", secret.Reveal())
	}
	for i := range len(secret) {
		changed := []byte(secret)
		changed[i] ^= 0x20
		if Secret(changed).WellFormed() || secret[:i].WellFormed() {
			t.Errorf("a change or a cut at %d went unseen", i)
		}
	}
}

func TestEveryCharacterIsAsLikely(t *testing.T) {
	const each = 2000
	counts := map[rune]int{}
	for range each * len(base62) / randomLength {
		for _, character := range NewSecret("")[:randomLength] {
			counts[character]++
		}
	}
	// Chance stays within 7 standard deviations; a modulo bias would add 20% to some.
	for _, character := range base62 {
		if count := counts[character]; count < each*0.84 || count > each*1.16 {
			t.Errorf("%c came %d times, want about %d", character, count, each)
		}
	}
}

func TestASecretIsNotPrinted(t *testing.T) {
	secret := NewSecret("sk_test_")
	encoded, _ := json.Marshal(secret)
	for _, text := range []string{
		fmt.Sprintf("%s %v %q", secret, secret, secret),
		string(encoded),
		MaskSecrets("?key=" + secret.Reveal() + "&x"),
		MaskSecrets(secret.Reveal()[:53]),
		Errorf(BadRequest, "%s", secret.Reveal()).Error(),
		Shorten(secret.Reveal(), 30),
	} {
		if !strings.Contains(text, secret.DisplayPrefix()+"…") || strings.Contains(text, secret.Reveal()[14:24]) {
			t.Errorf("got %q", text)
		}
	}
	if id := NewID("key"); MaskSecrets(id) != id {
		t.Errorf("the id %s was masked", id)
	}
}

func TestARealSecretIsFoundWhateverStandsAroundIt(t *testing.T) {
	for _, prefix := range []string{"sk_live_", "a_", strings.Repeat("x", MaxPrefixLength-1) + "_"} {
		for _, before := range []string{"", `line\n`, "API_KEY_", "Bearer%20"} {
			if text := before + NewSecret(prefix).Reveal() + "tail"; !HoldsRealSecret(text) {
				t.Errorf("none was found in %q", text)
			}
		}
	}
	if HoldsRealSecret("https://cdn.example/logo_" + strings.Repeat("0f", 32) + ".png") {
		t.Error("a file's hash was taken for a secret")
	}
}
