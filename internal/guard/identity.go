package guard

import (
	"slices"
	"strings"

	"keyward/internal/auth"
)

// IdentityHeaders tell an upstream who is calling, in the order of Identity's values.
var IdentityHeaders = [...]string{"X-Keyward-Account", "X-Keyward-External-Id", "X-Keyward-Key", "X-Keyward-Environment", "X-Keyward-Scopes", "X-Keyward-User"}

// Identity returns a value for each of IdentityHeaders, which is empty where the caller has none.
func (d *Decision) Identity() (values [len(IdentityHeaders)]string) {
	if d.Account == nil {
		return values
	}
	keyID, userID := d.ID(), ""
	if d.Key == nil {
		keyID, userID = "", keyID
	}
	return [...]string{d.Account.ID, d.Account.External(), keyID, string(d.Environment), strings.Join(d.Scopes(), ","), userID}
}

// Scopes returns those that the caller has and its plan grants. A user has the scopes of their role.
func (d *Decision) Scopes() []string {
	var held []string
	if d.Key != nil {
		held = d.Key.Scopes
	} else {
		held = scopesOfRole(d.guard.Guarded, d.Role)
	}
	withheld := func(scope string) bool { return d.guard.Plans.UpgradeFor(d.Account, scope) != "" }
	if slices.ContainsFunc(held, withheld) {
		return slices.DeleteFunc(slices.Clone(held), withheld)
	}
	return held
}

// SignedInRecently reports whether the caller's session is new enough for sensitive changes from a browser.
func (d *Decision) SignedInRecently() bool {
	return d.guard.Clock.Now().Sub(d.SignedInAt) <= auth.RecentSignIn
}
