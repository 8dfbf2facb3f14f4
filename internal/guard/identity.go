package guard

import (
	"strings"

	"keyward/internal/auth"
	"keyward/models"
)

// IdentityHeaders tell an upstream who is calling. Identity returns their values in the same order.
var IdentityHeaders = [...]string{
	"X-Keyward-Account",
	"X-Keyward-External-Id",
	"X-Keyward-Key",
	"X-Keyward-Environment",
	"X-Keyward-Scopes",
	"X-Keyward-User",
	"X-Keyward-Metadata",
}

// Identity returns a value for each of IdentityHeaders. A value that the caller does not have is empty.
func (d *Decision) Identity() (values [len(IdentityHeaders)]string) {
	if d.Account == nil {
		return values
	}
	var keyID, userID string
	if d.Key != nil {
		keyID = d.Key.ID
	} else {
		userID = d.User.ID
	}
	scopes := strings.Join(d.Scopes(), ",")
	return [...]string{
		d.Account.ID, d.Account.External(), keyID, string(d.Environment), scopes, userID, d.Metadata().Header(),
	}
}

// Metadata returns the key's metadata over the account's. The caller must have an account.
func (c *Caller) Metadata() models.Metadata {
	if c.Key == nil {
		return c.Account.Metadata
	}
	return c.Key.Metadata.Over(c.Account.Metadata)
}

// SignedInRecently reports whether the caller's session is new enough for sensitive changes from a browser.
func (d *Decision) SignedInRecently() bool {
	return d.guard.Clock.Now().Sub(d.SignedInAt) <= auth.RecentSignIn
}
