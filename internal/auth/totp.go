package auth

import (
	"crypto/rand"
	"crypto/subtle"
	"net/url"
	"regexp"
	"strings"
	"time"

	"github.com/pquerna/otp/hotp"

	"keyward/models"
)

const (
	totpStepSeconds = 30
	totpDigits      = 6
	// expiredSteps is how far back a code is recognized, so that the error can say that the code has expired.
	expiredSteps = 10
)

// NewTOTPSecret returns 160 random bits for an authenticator app.
// The secret is not stored until a correct code proves that the app has the secret.
func NewTOTPSecret() string { return (rand.Text() + rand.Text())[:32] }

var totpSecretForm = regexp.MustCompile(`^[A-Z2-7]{32}$`)

// TOTPAddress returns what an authenticator app reads from a QR code.
func (s *Service) TOTPAddress(email, secret string) string {
	issuer := strings.ReplaceAll(s.Accounts.BrandName, ":", "") // A colon ends the issuer in the label.
	query := url.Values{"secret": {secret}, "issuer": {issuer}}
	return "otpauth://totp/" + url.PathEscape(issuer+":"+email) + "?" +
		strings.ReplaceAll(query.Encode(), "+", "%20") // Some apps show a plus sign as it is.
}

// totpStepOf returns the time step to which a code belongs.
// It accepts one step before and after the current step, because clocks differ and typing takes time.
func totpStepOf(secret, code string, now time.Time) (int64, error) {
	current := now.Unix() / totpStepSeconds
	for step := current + 1; step >= current-expiredSteps; step-- {
		expected, err := hotp.GenerateCode(secret, uint64(step)) //nolint:gosec // The time is after 1970.
		if err != nil {
			return 0, err
		}
		if subtle.ConstantTimeCompare([]byte(expected), []byte(code)) != 1 {
			continue
		}
		if step < current-1 {
			return 0, models.Invalid("otp",
				"This code has expired. "+
					"Enter the one that the app shows now, and check that its clock is right.")
		}
		return step, nil
	}
	return 0, models.Invalid("otp", "This code is not right.")
}
