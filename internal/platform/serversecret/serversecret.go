// Package serversecret loads the server's secret, which is never stored in the database.
// The keys that sign the audit trail and protect cookies are derived from that secret.
package serversecret

import (
	"context"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"unicode/utf8"

	"keyward/internal/platform/database"
	"keyward/models"
)

const (
	// Variable is the environment variable that can hold the secret.
	Variable = "KEYWARD_SECRET"
	// NewVariable can hold the secret that a rotation changes to.
	NewVariable = "KEYWARD_NEW_SECRET"

	minLength       = 32
	fingerprintFact = "secret_fingerprint"
)

// Secret is the server's secret.
type Secret struct{ text string }

// Derive returns a 32-byte key for one purpose. No key reveals another.
// A purpose is part of the stored format: changing the purpose changes the key.
// A test of internal/rotation fails until that package says what a rotation does about a new purpose.
func (s Secret) Derive(purpose string) []byte {
	key, err := hkdf.Key(sha256.New, []byte(s.text), nil, "keyward "+purpose, 32)
	if err != nil {
		panic(err) // hkdf fails only for a length that SHA-256 cannot produce.
	}
	return key
}

func generate() Secret { return Secret{rand.Text() + rand.Text()} }

func (s Secret) checkLength(source string) error {
	if utf8.RuneCountInString(s.text) < minLength {
		return fmt.Errorf("the secret in %s is too short\n"+
			"It needs %d characters or more; `openssl rand -hex 32` makes a good one", source, minLength)
	}
	return nil
}

// Load returns the given secret. If given is empty, Load reads the secret file in the data folder,
// and creates that file for a new database. Load refuses a secret that is not the database's,
// because audit entries signed with that secret would never verify.
func Load(ctx context.Context, db *database.DB, given, dataDir string) (Secret, error) {
	expected, err := db.Fact(ctx, fingerprintFact)
	if err != nil {
		return Secret{}, err
	}
	files := folder(dataDir)
	secret := Secret{models.Trim(given)}
	source := Variable
	if secret.text == "" {
		source = files.current()
		secret, err = loadFile(files, expected)
		if err != nil {
			return Secret{}, err
		}
	}
	// The file of a database that has a secret is damaged if it is short, and a new secret would not help.
	if expected == "" || source == Variable {
		if err := secret.checkLength(source); err != nil {
			return Secret{}, err
		}
	}
	if expected == "" {
		expected, err = storeFingerprint(ctx, db, secret.fingerprint())
		if err != nil {
			return Secret{}, err
		}
	}
	if secret.fingerprint() == expected {
		return secret, nil
	}

	problem := "is not the one that this database was set up with"
	// Without this detail, the message is still true.
	if replacedAt, _ := db.Fact(ctx, retiredFact(secret.fingerprint())); replacedAt != "" {
		problem = "was replaced at " + replacedAt
	}
	return Secret{}, fmt.Errorf("the secret in %s %s\n"+
		"Every node and command needs the same secret: set %s to it. %s",
		source, problem, Variable, whereToLook(files, expected))
}

// whereToLook advises someone who does not have the secret with that fingerprint.
func whereToLook(files folder, fingerprint string) string {
	if path := files.find(fingerprint); path != "" {
		return "It is in the file " + path
	}
	return "If it is lost, see `keyward admin rotate-secret --help`"
}

// loadFile reads the secret file. It creates a missing file only for a new database, which expects no fingerprint.
func loadFile(files folder, expected string) (Secret, error) {
	if err := files.promote(expected); err != nil {
		return Secret{}, err
	}
	path := files.current()
	secret, err := readFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		if expected != "" {
			return Secret{}, fmt.Errorf("this database was set up with a secret, "+
				"but %s is not set and there is no file %s\n"+
				"Set the variable, or name the folder that holds the file with --data-dir. %s",
				Variable, path, whereToLook(files, expected))
		}
		if err = createFile(path, generate()); err == nil {
			secret, err = readFile(path)
		}
	}
	if err != nil {
		return Secret{}, fmt.Errorf("cannot keep the server's secret in the data folder: %w\n"+
			"Make it writable for this user, choose another with --data-dir, or set %s", err, Variable)
	}
	return secret, nil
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
