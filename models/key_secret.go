package models

import (
	"bytes"
	"crypto/pbkdf2"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/base64"
	"strconv"
	"strings"

	"golang.org/x/crypto/bcrypt"
)

// KeySecret maps the hash of a secret to its key. The row never changes. It is kept after the secret stops
// working, so that a caller who sends an old secret can be told why it is refused.
type KeySecret struct {
	Hash       []byte `gorm:"primaryKey"`
	KeyID      string
	Generation int
	Scheme     Scheme
	// Hint is HintOf the start of the secret. It finds the row if Hash is not the SHA-256 of the whole secret.
	Hint []byte
}

// Scheme is how a secret's hash was made.
type Scheme string

// The schemes. All but the first two come only with imported keys.
const (
	SchemeSHA256 Scheme = "sha256"
	SchemeBcrypt Scheme = "bcrypt"
	// SchemeSanctum is the SHA-256 of the part after the "|" in a Laravel Sanctum token.
	SchemeSanctum Scheme = "sanctum"
	SchemeSHA512  Scheme = "sha512"
	// SchemePBKDF2 is Django's pbkdf2_sha256$iterations$salt$hash.
	SchemePBKDF2 Scheme = "pbkdf2"
)

const (
	// MaxHintLength is the longest start of a secret that can find its row.
	MaxHintLength = MaxPrefixLength + shownLength
	// MaxSharingHint is how many imported keys may share a hint, because a secret is tried against each.
	MaxSharingHint = 4
)

// HintOf returns the hint for the start of a secret. The hint is a hash, so that a lookup sends no part
// of a secret to the database.
func HintOf(start string) []byte { return HashOf(start)[:8] }

// IsSlow reports whether Matches has to compute a slow password hash.
func (k *KeySecret) IsSlow() bool { return k.Scheme == SchemeBcrypt || k.Scheme == SchemePBKDF2 }

// Matches reports whether the row holds the hash of the secret.
func (k *KeySecret) Matches(secret Secret) bool {
	var hash []byte
	switch k.Scheme {
	case SchemeSHA256:
		hash = HashOf(secret.Reveal())
	case SchemeSanctum:
		_, token, _ := strings.Cut(secret.Reveal(), "|")
		hash = HashOf(token)
	case SchemeSHA512:
		sum := sha512.Sum512([]byte(secret))
		hash = sum[:]
	case SchemeBcrypt:
		return bcrypt.CompareHashAndPassword(k.Hash, []byte(secret)) == nil
	case SchemePBKDF2:
		if iterations, salt, ok := ParsePBKDF2(string(k.Hash)); ok {
			derived, _ := pbkdf2.Key(sha256.New, secret.Reveal(), []byte(salt), iterations, sha256.Size)
			settings := k.Hash[:bytes.LastIndexByte(k.Hash, '$')+1] // The algorithm, iterations and salt.
			hash = base64.StdEncoding.AppendEncode(bytes.Clone(settings), derived)
		}
	}
	return subtle.ConstantTimeCompare(hash, k.Hash) == 1
}

// ParsePBKDF2 reads a hash of SchemePBKDF2.
func ParsePBKDF2(hash string) (iterations int, salt string, ok bool) {
	parts := strings.Split(hash, "$")
	if len(parts) != 4 || parts[0] != "pbkdf2_sha256" || len(parts[3]) != base64.StdEncoding.EncodedLen(sha256.Size) {
		return 0, "", false
	}
	iterations, err := strconv.Atoi(parts[1])
	return iterations, parts[2], err == nil && iterations > 0
}

// KeyHeader is a header in which a client can send a key. Scheme includes its final space, as in "Bearer ".
type KeyHeader struct{ Name, Scheme string }

// Line returns the header with a key in it.
func (h KeyHeader) Line(key string) string { return h.Name + ": " + h.Scheme + key }
