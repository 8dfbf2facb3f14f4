package guard

import (
	"context"

	"keyward/internal/accounts"
	"keyward/internal/catalog"
	"keyward/internal/keys"
	"keyward/models"
)

var (
	errMalformedKey = models.Errorf(models.AuthenticationFailed,
		"This API key is not valid. Check that it was copied whole and unchanged.")
	errUnknownKey = models.Errorf(models.AuthenticationFailed,
		"This API key is not known here. Check that it is meant for this service.")
	errMissingServiceToken = models.Errorf(models.AuthenticationFailed,
		"No service token was sent. Operators: make one with `keyward admin service-token`, "+
			"and send it as a bearer token or, from a proxy, in X-Keyward-Token.")
)

// checkCredential finds the caller, and refuses a credential that is missing, unknown, revoked or expired.
func (d *Decision) checkCredential(ctx context.Context) (err error) {
	if !d.cacheSynced && d.readsCache() {
		d.cacheVersion = d.guard.Redis.CacheVersion()
	}
	d.Caller, err = d.findCaller(ctx)
	d.noteKeyUse(err == nil)
	if err != nil {
		return err
	}
	return d.checkServiceToken()
}

// readsCache is false for sessions and personal tokens, which are never cached.
func (d *Decision) readsCache() bool {
	secret := d.request.Credential
	return d.request.AsKey != "" || (secret != "" && secret.IsKey()) || secret.IsServiceToken()
}

// findCaller changes nothing, so it can be called again while a request runs.
func (d *Decision) findCaller(ctx context.Context) (Caller, error) {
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

// keyCaller turns the result of a cache lookup into a caller.
// For a secret that no longer works it returns both the caller and a refusal, so that the request can be logged.
func (d *Decision) keyCaller(found cachedSecret, err error) (Caller, error) {
	if err != nil {
		return Caller{}, err
	}
	caller := Caller{
		Member:      accounts.Member{Account: found.account},
		Environment: found.key.Environment,
		Key:         found.key,
		generation:  found.generation,
	}
	caller.SecretEnds, err = found.key.Admit(found.generation, d.now)
	return caller, err
}

// noteKeyUse records what the key's page shows: its last use, use from a browser, and use after its revocation.
func (d *Decision) noteKeyUse(accepted bool) {
	if d.Token != nil && accepted {
		d.guard.Uses.Note(d.Token.ID, keys.TokenGeneration, keys.Accepted, d.now, d.request.Origin.Address)
	}
	key := d.Key
	if key == nil {
		return
	}
	uses, from := d.guard.Uses, d.request.Origin.Address
	switch {
	case accepted:
		uses.Note(key.ID, d.generation, keys.Accepted, d.now, from)
		if key.Environment == models.Live && len(d.request.Header["Origin"]) > 0 {
			uses.Note(key.ID, d.generation, keys.FromBrowser, d.now, from)
		}
	case key.RevokedAt != nil && d.request.AsKey == "":
		uses.Note(key.ID, key.Generation, keys.AfterRevocation, d.now, from)
	}
}

// checkServiceToken lets only service tokens use the operator's routes, and lets service tokens use no other route.
func (d *Decision) checkServiceToken() error {
	switch route := d.request.Route; {
	case d.Service == nil && route.IsOperators():
		return models.Errorf(models.Forbidden, "This route is the operator's, and takes a service token.")
	case d.Service != nil && !route.IsOperators():
		return models.Errorf(models.Forbidden,
			"A service token belongs to no account. It opens only verify, forward-auth and the admin routes.")
	case route.Access == catalog.Admin && !d.Service.Admin:
		return models.Errorf(models.Forbidden, "This route needs a service token that was made with --admin.")
	default:
		return nil
	}
}

// KeyOf returns the key that a secret belongs to, and which of the key's secrets it is.
// The key is nil for an unknown secret.
func (g *Guard) KeyOf(ctx context.Context, secret models.Secret) (key *models.KeyPass, generation int, err error) {
	found, err := g.Cache.lookUp(ctx, secret)
	if models.HasCode(err, models.AuthenticationFailed) {
		return nil, 0, nil
	}
	return found.key, found.generation, err
}
