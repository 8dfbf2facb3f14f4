package guard

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/models"
)

var (
	errMalformedKey = models.Errorf(models.AuthenticationFailed, "This API key is not valid. Check that it was copied whole and unchanged.")
	errUnknownKey   = models.Errorf(models.AuthenticationFailed, "This API key is not known here. Check that it is meant for this service.")

	errMissingServiceToken = models.Errorf(models.AuthenticationFailed,
		"No service token was sent. Operators: make one with `keyward admin service-token`, and send it as a bearer token or, from a proxy, in X-Keyward-Token.")
)

// caller changes nothing, so it can be asked again while a request runs.
func (d *Decision) caller(ctx context.Context) (Caller, error) {
	g, request := d.guard, &d.request
	switch secret := request.Credential; {
	case request.AsKey != "":
		return d.keyCaller(g.Cache.currentSecretOf(ctx, request.AccountID, request.AsKey))
	case secret == "" && request.Route.IsOperators():
		return Caller{}, errMissingServiceToken
	case secret == "":
		return Caller{}, g.Format.ErrMissingKey
	case secret.IsKey():
		return d.keyCaller(g.Cache.lookUp(ctx, secret))
	case secret.IsServiceToken():
		token, err := g.Cache.serviceToken(ctx, secret)
		return Caller{Service: token}, err
	case secret.IsSession():
		member, err := g.Auth.IdentifySession(ctx, secret, request.AccountID)
		return Caller{Member: member, Environment: models.Live}, err
	default:
		member, err := g.Auth.IdentifyToken(ctx, secret)
		if err != nil {
			return Caller{}, err
		}
		return Caller{Member: member, Environment: member.Token.Environment}, nil
	}
}

// keyCaller returns who a secret belongs to, also if it no longer works.
func (d *Decision) keyCaller(found cachedSecret, err error) (Caller, error) {
	if err != nil {
		return Caller{}, err
	}
	caller := Caller{Member: accounts.Member{Account: found.account}, Environment: found.key.Environment, Key: found.key, generation: found.generation}
	caller.SecretEnds, err = found.key.Admit(found.generation, d.now)
	return caller, err
}

// identify is check 2, which also notes the use of a key.
func (d *Decision) identify(ctx context.Context) (err error) {
	if secret := d.request.Credential; !d.caughtUp && (d.request.AsKey != "" || (secret != "" && secret.IsKey()) || secret.IsServiceToken()) {
		d.cacheVersion = d.guard.Redis.CacheVersion() // sessions and personal tokens are never cached
	}
	d.Caller, err = d.caller(ctx)
	key, uses, now, from := d.Key, d.guard.Uses, d.now, d.request.Origin.Address
	switch {
	case key == nil:
	case err == nil:
		uses.Note(key.ID, d.generation, keys.Accepted, now, from)
		if key.Environment == models.Live && len(d.request.Header["Origin"]) > 0 {
			uses.Note(key.ID, d.generation, keys.FromBrowser, now, from)
		}
	case key.RevokedAt != nil && d.request.AsKey == "":
		uses.Note(key.ID, key.Generation, keys.AfterRevocation, now, from)
	}
	return err
}

// checkService keeps the operator's routes and the operator's tokens to each other.
func (d *Decision) checkService() error {
	switch route := d.request.Route; {
	case d.Service == nil:
		return models.Errorf(models.Forbidden, "This route is the operator's, and takes a service token.")
	case !route.IsOperators():
		return models.Errorf(models.Forbidden, "A service token belongs to no account. It opens only verify, forward-auth and the admin routes.")
	case route.Access == catalog.Admin && !d.Service.Admin:
		return models.Errorf(models.Forbidden, "This route needs a service token that was made with --admin.")
	default:
		return nil
	}
}

// KeyOf returns the key of a secret, and which of its secrets that is. The key is nil if there is none.
func (g *Guard) KeyOf(ctx context.Context, secret models.Secret) (key *models.KeyPass, generation int, err error) {
	found, err := g.Cache.lookUp(ctx, secret)
	if models.HasCode(err, models.AuthenticationFailed) {
		return nil, 0, nil
	}
	return found.key, found.generation, err
}
