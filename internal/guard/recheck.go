package guard

import (
	"context"

	"keyward/internal/catalog"
	"keyward/internal/platform/database"
	"keyward/models"
)

var (
	errNoLongerMember = models.Errorf(models.Forbidden, "You are no longer a member of this account.")
	errRoleChanged    = models.Errorf(models.Forbidden,
		"Your role changed while this request was running, so nothing was done.")
)

// Recheck repeats the checks of who may call what, for a request that was admitted and is still running.
// It counts nothing. Keys and service tokens are read from the cache, so for them it runs no SQL.
func (d *Decision) Recheck(ctx context.Context) error {
	if d.request.Route.Access == catalog.Public {
		return nil
	}
	if user := d.request.ConsoleUser; user != nil {
		if err := user.Reauthorize(ctx); err != nil {
			return err
		}
	}
	again, err := d.identifyAgain(ctx)
	switch {
	case err != nil:
		return err
	case again.Service != nil:
		return nil
	case again.User != nil && d.User.Operator && !again.User.Operator:
		return errRoleChanged
	case again.request.Route.Access == catalog.OwnUser:
		return nil
	case again.isManaging() && again.Role != d.Role:
		return errRoleChanged
	case again.isManaging():
		return again.checkAccount(ctx)
	}
	if err := again.checkAccount(ctx); err != nil {
		return err
	}
	if err := again.checkAllowlists(ctx); err != nil {
		return err
	}
	return again.checkScopes(ctx)
}

// Reauthorize is Recheck for a transaction that changes an account. It implements models.Authority.
// It reads a service token from the database, because another node may have revoked it a moment ago.
func (d *Decision) Reauthorize(ctx context.Context) error {
	if d.Service != nil {
		_, err := d.guard.Accounts.IdentifyService(ctx, d.request.Credential.Hash())
		return err
	}
	return d.Recheck(ctx)
}

// identifyAgain returns a new decision for the same request, with the caller as they are now.
func (d *Decision) identifyAgain(ctx context.Context) (again *Decision, err error) {
	again = d.guard.newDecision(d.request)
	if d.Account != nil && d.request.Route.Access != catalog.OwnUser {
		again.request.AccountID = d.Account.ID // The session may have switched to another account since.
	}
	if d.User == nil {
		// Other requests share what the cache loads, so it must not load through this request's transaction.
		ctx = database.Detach(ctx)
	}
	again.Caller, err = again.findCaller(ctx)
	if d.User != nil && models.HasCode(err, models.NotFound) {
		err = errNoLongerMember
	}
	return again, err
}
