package guard

import (
	"context"
	"slices"

	"keyward/internal/catalog"
	"keyward/models"
)

var (
	errSessionRequired = models.Errorf(models.SessionRequired,
		"An API key or a personal token cannot do this. Sign in with POST /api/v1/session and send that token.")
	errUserRequired = models.Errorf(models.SessionRequired,
		"An API key cannot do this. Send a personal token, or a session from POST /api/v1/session.")
)

// checkScopes refuses a kind of credential that the route does not take, and a caller who lacks the route's scopes.
func (d *Decision) checkScopes(context.Context) error {
	switch access := d.request.Route.Access; {
	case access == catalog.Free:
		return nil
	case access == catalog.Personal && d.Token != nil:
		return nil
	case access == catalog.Personal:
		return errUserRequired
	case access != catalog.Scoped:
		return errSessionRequired
	}
	if d.Key == nil {
		if err := d.checkRole(); err != nil {
			return err
		}
	}
	if missing := d.request.Route.MissingScope(d.holdsScope); missing != "" {
		return d.refuseScopes("This key lacks the scope %s.", missing)
	}
	return d.checkPlanScopes()
}

// refuseScopes returns a refusal that lists the scopes which the request needs.
// If the route has alternatives, these are the scopes of the alternative that the caller is closest to.
func (d *Decision) refuseScopes(format string, args ...any) error {
	countMissing := func(scopes []string) int { return len(slices.DeleteFunc(slices.Clone(scopes), d.holdsScope)) }
	refusal := models.Errorf(models.InsufficientScope, format, args...)
	refusal.Scopes = slices.MinFunc(d.request.Route.Scopes, func(a, b []string) int {
		return countMissing(a) - countMissing(b)
	})
	return refusal
}

// holdsScope is always true for a user, because checkRole has checked a user's scopes.
func (d *Decision) holdsScope(scope string) bool {
	return d.Key == nil || d.guard.Grantable.Spellings.Holds(d.Key.Scopes, scope)
}

// checkPlanScopes refuses a caller who has the route's scopes, if the account's plan does not grant them.
func (d *Decision) checkPlanScopes() error {
	// A route can have alternative scopes. The refusal names a scope that the caller holds and the plan withholds.
	var withheld, neededPlan string
	isGranted := func(scope string) bool {
		if !d.holdsScope(scope) {
			return false
		}
		upgrade := d.guard.Plans.UpgradeFor(d.Account, scope)
		if upgrade != "" {
			withheld, neededPlan = scope, upgrade
		}
		return upgrade == ""
	}
	if d.request.Route.MissingScope(isGranted) == "" {
		return nil
	}
	return d.refuseScopes(
		"The scope %s needs the %s plan, and this account is on %s.", withheld, neededPlan, d.plan.Name)
}

// checkRole is the scope check for a session or a personal token, whose scopes follow from the user's role.
func (d *Decision) checkRole() error {
	if asked := d.request.askedScopes; len(asked) > 0 {
		held := scopesOfRole(d.guard.Grantable, d.Role)
		for _, scope := range asked {
			if !d.guard.Grantable.Spellings.Holds(held, scope) {
				return models.Errorf(models.InsufficientScope,
					"This user's role, %s, does not have the scope %s.", d.Role, models.Quote(scope))
			}
		}
	}
	return models.Actor{Role: d.Role}.Require(permissionFor(d.request.Route.OwnerOnly))
}

// Scopes returns the caller's scopes that the account's plan grants. A user has the scopes of their role.
func (d *Decision) Scopes() []string {
	var held []string
	if d.Key != nil {
		held = d.Key.Scopes
	} else {
		held = scopesOfRole(d.guard.Guarded, d.Role)
	}
	isWithheld := func(scope string) bool { return d.guard.Plans.UpgradeFor(d.Account, scope) != "" }
	if slices.ContainsFunc(held, isWithheld) {
		return slices.DeleteFunc(slices.Clone(held), isWithheld)
	}
	return held
}

// scopesOfRole returns the scopes of an API that a user with the role could give to a key.
func scopesOfRole(api *catalog.Catalog, role models.Role) []string {
	user := models.Actor{Role: role}
	scopes := []string{}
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
