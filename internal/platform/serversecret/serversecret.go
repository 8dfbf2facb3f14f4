// Package serversecret loads the server's secret, which is never stored in the database.
// The keys that sign the audit trail and protect cookies are derived from that secret.
package serversecret

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"unicode/utf8"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// Variable is the environment variable that can hold the secret.
	Variable = "KEYWARD_SECRET"

	minLength       = 32
	fingerprintFact = "secret_fingerprint"
)

// Secret is the server's secret.
type Secret struct{ text string }

// Derive returns a 32-byte key for one purpose. No key reveals another.
// A purpose is part of the stored format: changing the purpose changes the key.
func (s Secret) Derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, []byte(s.text), nil, "keyward "+purpose, 32)
	if err != nil {
		panic(err) // hkdf fails only for a length that SHA-256 cannot produce.
	}
	return key
}

// Load returns the given secret. If given is empty, Load reads the secret file in the data folder,
// and creates that file for a new database. Load refuses a secret that the database was not set up with,
// because audit entries signed with that secret would never verify.
func Load(ctx context.Context, db *database.DB, given, dataDir string) (Secret, error) {
	expected, err := db.Fact(ctx, fingerprintFact)
	if err != nil {
		return Secret{}, err
	}
	text := models.Trim(given)
	source := Variable
	if text == "" {
		source = filepath.Join(dataDir, "secret")
		text, err = loadFile(source, expected == "")
		if err != nil {
			return Secret{}, err
		}
	}
	if utf8.RuneCountInString(text) < minLength {
		return Secret{}, fmt.Errorf("the secret in %s is too short\n"+
			"It needs %d characters or more; `openssl rand -hex 32` makes a good one", source, minLength)
	}

	secret := Secret{text}
	fingerprint := secret.fingerprint()
	if expected == "" {
		expected, err = storeFingerprint(ctx, db, fingerprint)
		if err != nil {
			return Secret{}, err
		}
	}
	if fingerprint != expected {
		return Secret{}, fmt.Errorf("the secret in %s is not the one that this database was set up with\n"+
			"Every node and command needs the same secret: set %s to it", source, Variable)
	}
	return secret, nil
}

// loadFile reads the secret file. It creates a missing file only for a new database.
func loadFile(path string, isNewDatabase bool) (string, error) {
	text, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if !isNewDatabase {
			return "", fmt.Errorf("this database was set up with a secret, but %s is not set and there is no file %s\n"+
				"Set the variable, or name the folder that holds the file with --data-dir", Variable, path)
		}
		text, err = createFile(path)
	}
	if err != nil {
		return "", fmt.Errorf("cannot keep the server's secret in the data folder: %w\n"+
			"Make it writable for this user, choose another with --data-dir, or set %s", err, Variable)
	}
	return text, nil
}

// storeFingerprint returns the fingerprint that the database holds afterwards.
// If another node stored its fingerprint first, the result is that node's fingerprint.
func storeFingerprint(ctx context.Context, db *database.DB, fingerprint string) (string, error) {
	err := db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		_, err := tx.SetFactOnce(fingerprintFact, fingerprint)
		return err
	})
	if err != nil {
		return "", err
	}
	return db.Fact(ctx, fingerprintFact)
}
