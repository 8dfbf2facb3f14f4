package certificates

import (
	"context"
	"encoding/base64"

	"golang.org/x/crypto/acme/autocert"

	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
)

// store implements autocert.Cache. It keeps keys, certificates and challenges encrypted in the database.
// So all nodes share them, and any node can answer a challenge that another node has started.
type store struct {
	db  *database.DB
	box serversecret.Box
	// directory is part of each name, so that a change of authority does not keep the old certificates.
	directory string
}

func (s store) factName(name string) string { return "acme " + s.directory + " " + name }

// Get treats what it cannot decrypt as missing, because the authority can issue it again.
func (s store) Get(ctx context.Context, name string) ([]byte, error) {
	text, err := s.db.Fact(ctx, s.factName(name))
	if err != nil {
		return nil, err
	}
	sealed, _ := base64.StdEncoding.DecodeString(text) // Open refuses whatever is damaged.
	content, err := s.box.Open(s.factName(name), sealed)
	if err != nil {
		return nil, autocert.ErrCacheMiss
	}
	return []byte(content), nil
}

func (s store) Put(ctx context.Context, name string, content []byte) error {
	return s.db.Write(ctx, func(ctx context.Context, tx *database.Tx) error {
		sealed, err := s.box.Seal(tx, s.factName(name), string(content))
		if err != nil {
			return err
		}
		return s.db.SetFact(ctx, s.factName(name), base64.StdEncoding.EncodeToString(sealed))
	})
}

func (s store) Delete(ctx context.Context, name string) error {
	_, err := s.db.Change(ctx, "DELETE FROM facts WHERE name = ?", s.factName(name))
	return err
}
