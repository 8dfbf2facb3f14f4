package serversecret

import (
	"context"
	"encoding/hex"

	"keyward/internal/platform/database"
	"keyward/models"
)

// ErrReplaced refuses a write by a process that started before the secret was rotated.
var ErrReplaced = models.Errorf(models.Unavailable, "The server's secret has just been replaced. Try again shortly.")

// fingerprint identifies a secret without revealing it.
func (s Secret) fingerprint() string { return hex.EncodeToString(s.Derive("fingerprint")) }

// CheckCurrent returns ErrReplaced unless this is the database's secret. A rotation then waits for the transaction.
// Whatever stores a signature or a ciphertext must call it, so that nothing is ever written with an old key.
func (s Secret) CheckCurrent(tx *database.Tx) error {
	current, err := tx.HoldFact(fingerprintFact)
	if err == nil && current != s.fingerprint() {
		return ErrReplaced
	}
	return err
}

// WasReplaced reports whether the database has another secret by now.
func (s Secret) WasReplaced(ctx context.Context, db *database.DB) (bool, error) {
	current, err := db.Fact(ctx, fingerprintFact)
	return current != "" && current != s.fingerprint(), err
}
