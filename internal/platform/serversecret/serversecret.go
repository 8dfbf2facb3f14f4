// Package serversecret finds the one secret that is not in the database, and
// derives from it the keys that sign the audit trail and protect cookies.
package serversecret

import (
	"context"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/hex"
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
// A purpose is part of the stored format: changing one changes its key.
func (s Secret) Derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, []byte(s.text), nil, "keyward "+purpose, 32)
	if err != nil {
		panic(err) // only for a length that SHA-256 cannot give
	}
	return key
}

// Load returns the secret that was given or, if none was, the one in the data
// folder, which it makes for a new database. It refuses a secret other than the
// database's, with which this process would sign audit entries that never verify.
func Load(ctx context.Context, db *database.DB, given, dataDir string) (Secret, error) {
	expected, err := db.Fact(ctx, fingerprintFact)
	if err != nil {
		return Secret{}, err
	}
	text, source := models.Trim(given), Variable
	if text == "" {
		source = filepath.Join(dataDir, "secret")
		text, err = readFile(source)
		switch missing := errors.Is(err, fs.ErrNotExist); {
		case missing && expected != "":
			return Secret{}, fmt.Errorf("this database was set up with a secret, but %s is not set and there is no file %s\nSet the variable, or name the folder that holds the file with --data-dir", Variable, source)
		case missing:
			text, err = createFile(source)
		}
		if err != nil {
			return Secret{}, fmt.Errorf("cannot keep the server's secret in the data folder: %w\nMake it writable for this user, choose another with --data-dir, or set %s", err, Variable)
		}
	}
	if utf8.RuneCountInString(text) < minLength {
		return Secret{}, fmt.Errorf("the secret in %s is too short\nIt needs %d characters or more; `openssl rand -hex 32` makes a good one", source, minLength)
	}

	secret := Secret{text}
	fingerprint := hex.EncodeToString(secret.Derive("fingerprint"))
	if expected == "" {
		if expected, err = settle(ctx, db, fingerprint); err != nil {
			return Secret{}, err
		}
	}
	if fingerprint != expected {
		return Secret{}, fmt.Errorf("the secret in %s is not the one that this database was set up with\nEvery node and command needs the same secret: set %s to it", source, Variable)
	}
	return secret, nil
}

// settle returns the fingerprint that the database ends up with, which is
// another node's if that one was quicker.
func settle(ctx context.Context, db *database.DB, fingerprint string) (string, error) {
	err := db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		_, err := tx.SetFactOnce(fingerprintFact, fingerprint)
		return err
	})
	if err != nil {
		return "", err
	}
	return db.Fact(ctx, fingerprintFact)
}
