package keys

import (
	"golang.org/x/crypto/bcrypt"

	"keyward/internal/platform/config"
	"keyward/models"
)

const bcryptCost = 12

// generatedSecret is a new secret, with the row that stores its hash.
type generatedSecret struct {
	secret models.Secret
	row    models.KeySecret
}

// newSecret generates and hashes a secret. Call it before the transaction begins,
// because bcrypt takes a quarter of a second.
func (s *Service) newSecret(environment models.Environment) (generatedSecret, error) {
	prefix := s.Settings.LivePrefix
	if environment == models.Test {
		prefix = s.Settings.TestPrefix
	}
	secret := models.NewSecret(string(prefix))
	if s.Settings.Hash != config.Bcrypt {
		row := models.KeySecret{Scheme: models.SchemeSHA256, Hash: models.HashOf(secret.Reveal())}
		return generatedSecret{secret, row}, nil
	}
	hash, err := bcrypt.GenerateFromPassword([]byte(secret), bcryptCost)
	row := models.KeySecret{Scheme: models.SchemeBcrypt, Hash: hash, Hint: models.HintOf(secret.DisplayPrefix())}
	return generatedSecret{secret, row}, err
}

// assignTo makes the secret the key's current secret.
func (g *generatedSecret) assignTo(key *models.Key) {
	key.Generation++
	key.Prefix = g.secret.DisplayPrefix()
	key.Last4 = g.secret.Last4()
	g.row.KeyID = key.ID
	g.row.Generation = key.Generation
}
