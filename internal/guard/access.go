package guard

import (
	"cmp"
	"slices"

	"keyward/internal/catalog"
	"keyward/models"
)

// The checks of who may call what, which change nothing.

// checkAccount lets a user who lacks a required second factor revoke their tokens. Minting one asks again.
func (d *Decision) checkAccount() error {
	if d.request.Route.Access == catalog.Personal {
		return d.Account.Admits(nil)
	}
	return d.Account.Admits(d.User)
}

func (d *Decision) checkEnvironment() error {
	switch d.request.Target {
	case "", d.Environment:
		return nil
	case models.Test:
		return models.Errorf(models.WrongEnvironment, "This address serves the sandbox, and this credential is live. Use a sandbox key.")
	default:
		return models.Errorf(models.WrongEnvironment, "This address serves live data, and this is a sandbox key. Use a live key.")
	}
}

// checkAllowlists ignores the plan: a downgrade must not open a key to the world.
func (d *Decision) checkAllowlists() error {
	address := d.request.Origin.Address
	var whose string
	switch {
	case !d.Account.AllowedIPs.Allows(address):
		whose = "the account's"
	case d.Key != nil && !d.Key.AllowedIPs.Allows(address):
		whose = "this key's"
	default:
		return nil
	}
	return models.Errorf(models.IPNotAllowed, "This request came from %s, which is not on %s allowlist.",
		cmp.Or(models.FormatAddress(address), "an unknown address"), whose)
}

var (
	errSessionRequired = models.Errorf(models.SessionRequired, "An API key or a personal token cannot do this. Sign in with POST /api/v1/session and send that token.")
	errUserRequired    = models.Errorf(models.SessionRequired, "An API key cannot do this. Send a personal token, or a session from POST /api/v1/session.")
)

func (d *Decision) checkScopes() error {
	route := d.request.Route
	switch {
	case route.Access == catalog.Free, route.Access == catalog.Personal && d.Token != nil:
		return nil
	case route.Access == catalog.Personal:
		return errUserRequired
	case route.Access != catalog.Scoped:
		return errSessionRequired
	case d.Key == nil:
		if err := d.checkRole(); err != nil {
			return err
		}
	}
	holds := func(scope string) bool { return d.Key == nil || slices.Contains(d.Key.Scopes, scope) }
	if missing := route.MissingScope(holds); missing != "" {
		return models.Errorf(models.InsufficientScope, "This key lacks the scope %s.", missing)
	}
	// Among alternatives, name one that the key holds and the plan withholds.
	var withheld, plan string
	granted := func(scope string) bool {
		upgrade := d.guard.Plans.UpgradeFor(d.Account, scope)
		if upgrade != "" && holds(scope) {
			withheld, plan = scope, upgrade
		}
		return upgrade == "" && holds(scope)
	}
	if route.MissingScope(granted) != "" {
		return models.Errorf(models.InsufficientScope, "The scope %s needs the %s plan, and this account is on %s.", withheld, plan, d.plan.Name)
	}
	return nil
}

// checkRole is the scope check for a session or a personal token, whose scopes follow from the user's role.
func (d *Decision) checkRole() error {
	if asked := d.request.askedScopes; len(asked) > 0 {
		held := scopesOfRole(d.guard.Grantable, d.Role)
		for _, scope := range asked {
			if !slices.Contains(held, scope) {
				return models.Errorf(models.InsufficientScope, "This user's role, %s, does not have the scope %s.", d.Role, models.Quote(scope))
			}
		}
	}
	return models.Actor{Role: d.Role}.Require(permissionFor(d.request.Route.OwnerOnly))
}

// scopesOfRole returns the scopes of an API that a user with the role could give to a key.
func scopesOfRole(api *catalog.Catalog, role models.Role) []string {
	user, scopes := models.Actor{Role: role}, []string{}
	for _, scope := range api.Scopes {
		if user.May(permissionFor(scope.OwnerOnly())) {
			scopes = append(scopes, scope.Name)
		}
	}
	return scopes
}

func permissionFor(ownerOnly bool) models.Permission {
	if ownerOnly {
		return models.SeeBilling
	}
	return models.CallAPI
}
