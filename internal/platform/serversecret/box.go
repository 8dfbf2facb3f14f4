package serversecret

import (
	"crypto/aes"
	"crypto/cipher"
)

// Box encrypts what must be stored and read back, so that the database alone does not reveal it.
type Box struct{ aead cipher.AEAD }

// Box returns the box for one purpose.
func (s Secret) Box(purpose string) Box {
	// Neither fails with a key of 32 bytes.
	block, _ := aes.NewCipher(s.Derive(purpose))
	aead, _ := cipher.NewGCMWithRandomNonce(block)
	return Box{aead}
}

// Seal encrypts text for the row with that id. Copied to another row, it does not open.
func (b Box) Seal(id, text string) []byte {
	return b.aead.Seal(nil, nil, []byte(text), []byte(id)) // this AEAD makes its own random nonce, and takes none
}

// Open returns what was sealed.
func (b Box) Open(id string, sealed []byte) (string, error) {
	text, err := b.aead.Open(nil, nil, sealed, []byte(id))
	return string(text), err
}
