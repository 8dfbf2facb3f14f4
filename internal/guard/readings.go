package guard

import (
	"context"
	"net/http"

	"keyward/models"
)

// CredentialIn returns the key or token in a request's headers, or "".
// If a Basic header can be read in several ways, it returns the first reading that is a known key.
func (g *Guard) CredentialIn(ctx context.Context, header http.Header) models.Secret {
	credential := g.Format.CredentialIn(header)
	others := g.Format.OtherReadings(header, credential)
	if len(others) == 0 {
		return credential
	}
	for _, reading := range append([]models.Secret{credential}, others...) {
		// If the lookup fails for another reason, the checks will repeat it and report the failure.
		if _, err := g.Cache.lookUp(ctx, reading); !models.HasCode(err, models.AuthenticationFailed) {
			return reading
		}
	}
	return credential
}
