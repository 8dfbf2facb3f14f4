package guard

import (
	"cmp"
	"context"

	"keyward/internal/catalog"
	"keyward/models"
)

// This file has the checks of who may call what. They count nothing, so they can be repeated while a request runs.

func (d *Decision) checkTransport(context.Context) error { return d.request.Origin.CheckTransport() }

// checkAccount refuses a suspended account, and a user who lacks a second factor that the account requires.
func (d *Decision) checkAccount(context.Context) error {
	if d.Account == nil {
		return models.ErrNoAccount
	}
	d.loadPlan()
	if d.request.Route.Access == catalog.Personal {
		// A user without the second factor may still revoke their tokens. Generating a token checks it again.
		return d.Account.Admits(nil)
	}
	return d.Account.Admits(d.User)
}

func (d *Decision) checkEnvironment(context.Context) error {
	switch d.request.Target {
	case "", d.Environment:
		return nil
	case models.Test:
		return models.Errorf(models.WrongEnvironment,
			"This address serves the sandbox, and this credential is live. Use a sandbox key.")
	default:
		return models.Errorf(models.WrongEnvironment,
			"This address serves live data, and this is a sandbox key. Use a live key.")
	}
}

// checkAllowlists applies an allowlist even if the plan no longer has them, because a downgrade must not open a key.
func (d *Decision) checkAllowlists(context.Context) error {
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
