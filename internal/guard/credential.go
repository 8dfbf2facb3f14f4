package guard

import (
	"context"
	"net/http"
	"strings"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/keys"
	"keyward/models"
)

var (
	errMissingKey = models.Errorf(models.AuthenticationFailed,
		"No API key was sent. Put it in a header, as `X-API-Key: <key>` or `Authorization: Bearer <key>`; a key in the URL, a cookie or the body is never read.")
	errMalformedKey = models.Errorf(models.AuthenticationFailed, "This API key is not valid. Check that it was copied whole and unchanged.")
	errUnknownKey   = models.Errorf(models.AuthenticationFailed, "This API key is not known here. Check that it is meant for this service.")
)

// CredentialIn returns the key or token in a request's headers, or "".
func CredentialIn(header http.Header) models.Secret {
	if key := models.Trim(header.Get("X-Api-Key")); key != "" {
		return models.Secret(key)
	}
	const scheme = "bearer"
	value := models.Trim(header.Get("Authorization"))
	if len(value) > len(scheme) && strings.EqualFold(value[:len(scheme)], scheme) && strings.IndexByte(" \t", value[len(scheme)]) >= 0 {
		return models.Secret(models.Trim(value[len(scheme):]))
	}
	return ""
}

func (g *Guard) identify(ctx context.Context, request *Request) (Caller, error) {
	switch secret := request.Credential; {
	case request.AsKey != "":
		return g.identifyKey(ctx, request)
	case secret == "":
		return Caller{}, errMissingKey
	case !secret.WellFormed():
		return Caller{}, errMalformedKey
	case secret.IsSession():
		member, err := g.Accounts.Identify(ctx, secret, request.AccountID)
		return Caller{Member: member, Environment: models.Live}, err
	case secret.IsPersonalToken():
		member, err := g.Accounts.IdentifyToken(ctx, secret)
		if err != nil {
			return Caller{}, err
		}
		return Caller{Member: member, Environment: member.Token.Environment}, nil
	default:
		return g.identifyKey(ctx, request)
	}
}

func (g *Guard) identifyKey(ctx context.Context, request *Request) (Caller, error) {
	var found cachedSecret
	var err error
	if request.AsKey != "" {
		found, err = g.Cache.currentSecretOf(ctx, request.AccountID, request.AsKey)
	} else {
		found, err = g.Cache.lookUp(ctx, request.Credential.Hash())
	}
	if err != nil {
		return Caller{}, err
	}

	key, now, from := found.key, g.Clock.Now(), request.Origin.Address
	caller, err := found.admit(now)
	switch {
	case err == nil:
		g.Uses.Note(key, found.generation, keys.Accepted, now, from)
		if key.Environment == models.Live && len(request.Header["Origin"]) > 0 {
			g.Uses.Note(key, found.generation, keys.FromBrowser, now, from)
		}
	case key.RevokedAt != nil && request.AsKey == "":
		g.Uses.Note(key, key.Generation, keys.AfterRevocation, now, from)
	}
	return caller, err
}

// admit returns who the secret belongs to, also if it no longer works.
func (s cachedSecret) admit(now time.Time) (caller Caller, err error) {
	caller = Caller{Member: accounts.Member{Account: s.account}, Environment: s.key.Environment, Key: s.key}
	caller.SecretEnds, err = s.key.Admit(s.generation, now)
	return caller, err
}
