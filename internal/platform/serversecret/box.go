package serversecret

import (
	"crypto/aes"
	"crypto/cipher"
)

// Box encrypts what must be stored and read back, so that the database alone does not reveal it.
type Box struct{ aead cipher.AEAD }

// Box returns the box for one purpose.
func (s Secret) Box(purpose string) Box {
	// Neither call can fail with a key of 32 bytes.
	block, _ := aes.NewCipher(s.Derive(purpose))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return Box{aead}
}

// Seal encrypts text for the row with that id. If the result is copied to another row, Open refuses it.
func (b Box) Seal(id, text string) []byte {
	// This AEAD creates its own random nonce, so the nonce argument is nil.
	return b.aead.Seal(nil, nil, []byte(text), []byte(id))
}

// Open returns what was sealed.
func (b Box) Open(id string, sealed []byte) (string, error) {
	text, err := b.aead.Open(nil, nil, sealed, []byte(id))
	return string(text), err
}
