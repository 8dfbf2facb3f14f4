// Package sso signs people in through an OpenID Connect provider.
package sso

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"log/slog"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"keyward/models"
)

// AttemptLifetime is how long someone has for the provider's own sign-in.
const AttemptLifetime = 10 * time.Minute

// Provider is the one that the operator has set.
type Provider struct {
	Issuer, ClientID, ClientSecret, RedirectURL string
	Clock                                       models.Clock
	Log                                         *slog.Logger

	discovered atomic.Pointer[oidc.Provider]
}

// Attempt is what the browser must keep, unread and unchanged, until it comes back.
type Attempt struct {
	State, Nonce, Verifier string
	Began                  time.Time
	// Next is where the user was going.
	Next string
	// Again is true if the provider was asked to authenticate the user again, even if it has a session for them.
	Again bool
}

// Identity is who the provider vouches for. The address is one that it has verified.
type Identity struct {
	// Subject is unique across providers, and stays when the address changes.
	Subject string
	Email   string
	// Age is how long ago the provider authenticated the user. It is zero if the provider does not say.
	Age time.Duration
}

var client = &http.Client{Timeout: 15 * time.Second}

// discover asks at first use, so that a provider that is away does not keep the server from starting.
func (p *Provider) discover(ctx context.Context) (*oidc.Provider, *oauth2.Config, error) {
	provider := p.discovered.Load()
	if provider == nil {
		var err error
		if provider, err = oidc.NewProvider(oidc.ClientContext(ctx, client), p.Issuer); err != nil {
			return nil, nil, p.unreachable(ctx, err)
		}
		p.discovered.Store(provider)
	}
	return provider, &oauth2.Config{
		ClientID: p.ClientID, ClientSecret: p.ClientSecret, RedirectURL: p.RedirectURL, Endpoint: provider.Endpoint(), Scopes: []string{oidc.ScopeOpenID, "email"},
	}, nil
}

// Begin returns where to send the browser.
func (p *Provider) Begin(ctx context.Context, next string, again bool) (address string, attempt Attempt, err error) {
	_, flow, err := p.discover(ctx)
	if err != nil {
		return "", attempt, err
	}
	attempt = Attempt{State: rand.Text(), Nonce: rand.Text(), Verifier: oauth2.GenerateVerifier(), Began: p.Clock.Now(), Next: next, Again: again}
	options := []oauth2.AuthCodeOption{oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)}
	if again {
		// OpenID Connect Core, 3.1.2.1: both ask for a new authentication, and max_age also requires auth_time in the token.
		options = append(options, oauth2.SetAuthURLParam("prompt", "login"), oauth2.SetAuthURLParam("max_age", "0"))
	}
	return flow.AuthCodeURL(attempt.State, options...), attempt, nil
}

func (p *Provider) unreachable(ctx context.Context, err error) error {
	p.Log.ErrorContext(ctx, "cannot reach the OpenID Connect provider", "error", err)
	return models.Errorf(models.Unavailable, "The identity provider cannot be reached. Try again shortly, or tell the operator, whose log has the cause.")
}

func refusal(format string, args ...any) error {
	return models.Errorf(models.AuthenticationFailed, format, args...)
}

// Finish checks the query with which the browser came back.
func (p *Provider) Finish(ctx context.Context, attempt Attempt, query url.Values) (Identity, error) {
	switch {
	case attempt.State == "" || subtle.ConstantTimeCompare([]byte(attempt.State), []byte(query.Get("state"))) != 1:
		return Identity{}, refusal("This sign-in was not started in this browser, or was finished already. Start again.")
	case p.Clock.Now().Sub(attempt.Began) > AttemptLifetime:
		return Identity{}, refusal("This sign-in took too long. Start again.")
	case query.Has("error"):
		return Identity{}, refusal("The identity provider did not sign you in: %s.", models.Quote(query.Get("error")))
	}
	provider, flow, err := p.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	ctx = oidc.ClientContext(ctx, client)
	tokens, err := flow.Exchange(ctx, query.Get("code"), oauth2.VerifierOption(attempt.Verifier))
	if answer, refused := err.(*oauth2.RetrieveError); refused { //nolint:errorlint // Exchange does not wrap it
		// Only the code: a provider's description can quote the client's secret.
		return Identity{}, refusal("The identity provider refused to finish the sign-in: %s. Start again, or tell the operator.", models.Quote(answer.ErrorCode))
	} else if err != nil {
		return Identity{}, p.unreachable(ctx, err)
	}
	signed, _ := tokens.Extra("id_token").(string)
	token, err := provider.Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, signed)
	if err != nil {
		return Identity{}, refusal("The identity provider's answer cannot be trusted: %s.", models.Shorten(err.Error(), 150))
	}
	if token.Nonce != attempt.Nonce || token.Subject == "" {
		return Identity{}, refusal("The identity provider's answer is for another sign-in. Start again.")
	}

	var claims struct {
		Email    string          `json:"email"`
		Verified json.RawMessage `json:"email_verified"` // some providers send "true" as a string
		AuthTime float64         `json:"auth_time"`
	}
	if token.Claims(&claims) != nil || claims.Email == "" || strings.Trim(string(claims.Verified), `"`) != "true" {
		return Identity{}, refusal("The identity provider has not verified your e-mail address, so it cannot sign you in here.")
	}
	identity := Identity{Subject: token.Issuer + " " + token.Subject, Email: claims.Email}
	if claims.AuthTime > 0 {
		// Both times are the provider's, so a difference between its clock and ours does not matter.
		identity.Age = max(0, token.IssuedAt.Sub(time.Unix(int64(claims.AuthTime), 0)))
	}
	if attempt.Again && identity.Age > AttemptLifetime {
		return Identity{}, refusal("The identity provider did not ask you to sign in again. Sign out there first, then start again.")
	}
	return identity, nil
}

// SameProvider reports whether another identity's subject is from the provider that this one is from.
func (i Identity) SameProvider(subject string) bool {
	issuer, _, _ := strings.Cut(i.Subject, " ")
	return strings.HasPrefix(subject, issuer+" ")
}
