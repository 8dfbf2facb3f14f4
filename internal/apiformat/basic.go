package apiformat

import (
	"encoding/base64"
	"net/http"
	"strings"

	"keyward/models"
)

const basicScheme = "Basic"

func isBasic(scheme string) bool { return strings.EqualFold(scheme, basicScheme) }

// decodeBasic returns the user name and the password in the text that follows "Basic" (RFC 7617).
// Both are empty if the text is not of that form.
func decodeBasic(text models.Secret) (user, password models.Secret) {
	decoded, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(text.Reveal(), "="))
	if err != nil {
		return "", ""
	}
	before, after, found := strings.Cut(string(decoded), ":")
	if !found {
		return "", ""
	}
	// `echo key: | base64` encodes a line break too.
	return models.Secret(models.Trim(before)), models.Secret(models.Trim(after))
}

// keyInBasic returns the password or the user name, if its checksum shows that Keyward made it.
// Otherwise it returns the text unchanged, because a key may also follow "Basic" without any encoding.
func keyInBasic(text models.Secret) models.Secret {
	switch user, password := decodeBasic(text); {
	case password.WellFormed():
		return password
	case user.WellFormed():
		return user
	default:
		return text
	}
}

// OtherReadings returns what else could be the key, if CredentialIn found credential in a Basic header.
// An imported key has no checksum. Only a lookup can tell whether it is the whole text, the password or the user name.
func (f *Format) OtherReadings(header http.Header, credential models.Secret) (readings []models.Secret) {
	if !f.takesBasic || credential != afterScheme(basicScheme, header.Get(authorization)) {
		return nil
	}
	user, password := decodeBasic(credential)
	for _, part := range []models.Secret{password, user} {
		if part != "" {
			readings = append(readings, part)
		}
	}
	return readings
}

// decodedBasic returns "user:password" for a Basic header's value, and any other value unchanged.
func decodedBasic(value string) string {
	user, password := decodeBasic(afterScheme(basicScheme, value))
	if user == "" && password == "" {
		return value
	}
	return user.Reveal() + ":" + password.Reveal()
}
