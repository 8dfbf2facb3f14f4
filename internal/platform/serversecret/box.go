package serversecret

import (
	"crypto/aes"
	"crypto/cipher"

	"keyward/internal/platform/database"
)

// Box encrypts what must be stored and read back, so that the database alone does not reveal it.
type Box struct {
	aead   cipher.AEAD
	secret Secret
}

// Box returns the box for one purpose.
func (s Secret) Box(purpose string) Box {
	// Neither call can fail with a key of 32 bytes.
	block, _ := aes.NewCipher(s.Derive(purpose))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return Box{aead, s}
}

// Seal encrypts text for the row with that id. If the result is copied to another row, Open refuses it.
// The result must be stored in tx, which is refused if the secret has been replaced.
func (b Box) Seal(tx *database.Tx, id, text string) ([]byte, error) {
	if err := b.secret.CheckCurrent(tx); err != nil {
		return nil, err
	}
	return b.seal(id, text), nil
}

func (b Box) seal(id, text string) []byte {
	// This AEAD creates its own random nonce, so the nonce argument is nil.
	return b.aead.Seal(nil, nil, []byte(text), []byte(id))
}

// Open returns what was sealed.
func (b Box) Open(id string, sealed []byte) (string, error) {
	text, err := b.aead.Open(nil, nil, sealed, []byte(id))
	return string(text), err
}
