package models

import (
	"crypto/rand"
	"crypto/sha256"
	"hash/crc32"
	"regexp"
	"strings"
)

const (
	base62 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

	randomLength   = 42
	checksumLength = 6
	bodyLength     = randomLength + checksumLength
	shownLength    = 6

	// SessionPrefix starts every session token.
	SessionPrefix = "kws_"
)

// Secret is the plaintext of a credential: a prefix, 42 random base62
// characters, and 6 more that hold the CRC-32 of all that precedes them.
// Printing or logging a Secret shows its display prefix only.
type Secret string

// SecretHash is what is stored in a secret's place.
type SecretHash [sha256.Size]byte

// NewSecret generates a random secret.
func NewSecret(prefix string) Secret {
	text := append(make([]byte, 0, len(prefix)+bodyLength), prefix...)
	var random [1]byte
	for len(text) < len(prefix)+randomLength {
		_, _ = rand.Read(random[:]) // Read never returns an error. It ends the program instead.
		// Two of the 64 values are dropped, so that no character is likelier than another.
		if digit := int(random[0] % 64); digit < len(base62) {
			text = append(text, base62[digit])
		}
	}
	sum := checksum(text)
	return Secret(append(text, sum[:]...))
}

func checksum(text []byte) (digits [checksumLength]byte) {
	sum := crc32.ChecksumIEEE(text)
	for i := checksumLength - 1; i >= 0; i-- {
		digits[i] = base62[sum%62]
		sum /= 62
	}
	return digits
}

// WellFormed reports whether the checksum is correct. It accepts any prefix, so keys keep working
// after the prefix settings change.
func (s Secret) WellFormed() bool {
	if len(s) <= bodyLength {
		return false
	}
	end := len(s) - checksumLength
	sum := checksum([]byte(s[:end]))
	return string(sum[:]) == string(s[end:])
}

// Hash returns the SHA-256 of the whole secret. With 250 random bits behind
// it, a slow password hash would add cost and no safety.
func (s Secret) Hash() SecretHash { return sha256.Sum256([]byte(s)) }

// DisplayPrefix returns the part that may be shown: the prefix and 6 characters.
func (s Secret) DisplayPrefix() string {
	if len(s) < bodyLength {
		return ""
	}
	return string(s[:len(s)-bodyLength+shownLength])
}

// Last4 returns the last 4 characters, which are part of the checksum.
func (s Secret) Last4() string { return string(s[max(0, len(s)-4):]) }

// In reports whether text contains the secret. It is false for a short secret, which could appear by chance.
func (s Secret) In(text string) bool { return len(s) >= 16 && strings.Contains(text, string(s)) }

// Reveal returns the plaintext, for the one response that may carry it.
func (s Secret) Reveal() string { return string(s) }

// String returns the display prefix. It shows nothing of an imported key, whose start may be secret.
func (s Secret) String() string {
	if !s.WellFormed() {
		return "…"
	}
	return s.DisplayPrefix() + "…"
}

// MarshalText keeps the plaintext out of JSON and structured logs.
func (s Secret) MarshalText() ([]byte, error) { return []byte(s.String()), nil }

// SplitDisplayed reads a secret as the dashboard shows it, such as "sk_live_AbCdEf…wXyZ".
// Text without an ellipsis is returned whole, as the prefix.
func SplitDisplayed(text string) (prefix, last4 string) {
	prefix, last4, _ = strings.Cut(strings.ReplaceAll(text, "…", "..."), "...")
	return Trim(prefix), Trim(last4)
}

// secretBody ignores the checksum on purpose: a key with one character
// mistyped or cut off is nearly as sensitive as the key.
var secretBody = regexp.MustCompile(`(_[0-9A-Za-z]{6})[0-9A-Za-z]{36,}`)

// MaskSecrets cuts everything in text that looks like a secret down to its display prefix.
func MaskSecrets(text string) string {
	if !mayHoldSecret(text) {
		return text
	}
	return secretBody.ReplaceAllString(text, "$1…")
}

// mayHoldSecret is a quick test that lets most text skip the regular expressions.
func mayHoldSecret(text string) bool { return len(text) > randomLength && strings.Contains(text, "_") }

// HoldsSecret reports whether text has something in it that looks like a secret.
func HoldsSecret(text string) bool { return mayHoldSecret(text) && secretBody.MatchString(text) }

// MaxPrefixLength is the most characters that a secret's prefix can have, with its closing underscore.
const MaxPrefixLength = 32

var wholeBody = regexp.MustCompile(`_[0-9A-Za-z]{48}`)

// HoldsRealSecret is HoldsSecret for free-form content, where a long hash after
// an underscore is ordinary: it also requires a correct checksum.
func HoldsRealSecret(text string) bool {
	if !mayHoldSecret(text) {
		return false
	}
	for _, body := range wholeBody.FindAllStringIndex(text, -1) {
		// Nothing marks where the prefix starts, as in API_KEY_sk_live_….
		for start := body[0] - 1; start >= 0 && body[0]-start < MaxPrefixLength; start-- {
			if Secret(text[start:body[1]]).WellFormed() {
				return true
			}
		}
	}
	return false
}
