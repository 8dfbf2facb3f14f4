// Package sso signs people in through an OpenID Connect provider.
package sso

import (
	"context"
	"crypto/rand"
	"crypto/subtle"
	"log/slog"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"keyward/internal/platform/config"
	"keyward/models"
)

// AttemptLifetime is how long a user has to sign in at the provider.
const AttemptLifetime = 10 * time.Minute

// Provider is the OpenID Connect provider that the operator has configured.
type Provider struct {
	Issuer       string
	ClientID     string
	ClientSecret string
	RedirectURL  string
	// AllowedDomains is empty if an address of any domain may sign in.
	AllowedDomains []config.Domain
	Clock          models.Clock
	Log            *slog.Logger

	discovered atomic.Pointer[oidc.Provider]
}

// Attempt is the state of one sign-in. The browser keeps it, and must not be able to read or change it.
type Attempt struct {
	State, Nonce, Verifier string
	Began                  time.Time
	// Next is where the user was going.
	Next string
	// Again is true if the provider was asked to authenticate the user again,
	// even if it has a session for them.
	Again bool
}

// Identity is the person whom the provider has authenticated. The provider has verified the e-mail address.
type Identity struct {
	// Subject is unique across providers, and stays when the address changes.
	Subject string
	Email   string
	// Age is how long ago the provider authenticated the user. It is zero if the provider does not say.
	Age time.Duration
}

var httpClient = &http.Client{Timeout: 15 * time.Second}

// discover fetches the provider's configuration at first use,
// so that the server starts even if the provider is down.
func (p *Provider) discover(ctx context.Context) (*oidc.Provider, *oauth2.Config, error) {
	provider := p.discovered.Load()
	if provider == nil {
		var err error
		provider, err = oidc.NewProvider(oidc.ClientContext(ctx, httpClient), p.Issuer)
		if err != nil {
			return nil, nil, p.unreachable(ctx, err)
		}
		p.discovered.Store(provider)
	}
	return provider, &oauth2.Config{
		ClientID:     p.ClientID,
		ClientSecret: p.ClientSecret,
		RedirectURL:  p.RedirectURL,
		Endpoint:     provider.Endpoint(),
		Scopes:       []string{oidc.ScopeOpenID, "email"},
	}, nil
}

// Begin starts a sign-in, and returns the provider's URL to which the browser must go.
func (p *Provider) Begin(ctx context.Context, next string, again bool) (address string, attempt Attempt, err error) {
	_, oauthConfig, err := p.discover(ctx)
	if err != nil {
		return "", attempt, err
	}
	attempt = Attempt{
		State:    rand.Text(),
		Nonce:    rand.Text(),
		Verifier: oauth2.GenerateVerifier(),
		Began:    p.Clock.Now(),
		Next:     next,
		Again:    again,
	}
	options := []oauth2.AuthCodeOption{oidc.Nonce(attempt.Nonce), oauth2.S256ChallengeOption(attempt.Verifier)}
	if again {
		// Both parameters ask for a new authentication, and max_age also makes the provider send auth_time.
		// See OpenID Connect Core, section 3.1.2.1.
		options = append(options,
			oauth2.SetAuthURLParam("prompt", "login"),
			oauth2.SetAuthURLParam("max_age", "0"))
	}
	return oauthConfig.AuthCodeURL(attempt.State, options...), attempt, nil
}

func (p *Provider) unreachable(ctx context.Context, err error) error {
	p.Log.ErrorContext(ctx, "cannot reach the OpenID Connect provider", "error", err)
	return models.Errorf(models.Unavailable,
		"The identity provider cannot be reached. "+
			"Try again shortly, or tell the operator, whose log has the cause.")
}

func signInError(format string, args ...any) error {
	return models.Errorf(models.AuthenticationFailed, format, args...)
}

// refuse logs why a sign-in failed, and returns the user's error.
// The log is for the operator, who alone can fix the provider's configuration.
func (p *Provider) refuse(ctx context.Context, refusal error, cause string, details ...any) error {
	p.Log.WarnContext(ctx, "refused a single sign-on", append([]any{"because", cause}, details...)...)
	return refusal
}

// Finish checks the query with which the provider sent the browser back, and returns the user's identity.
func (p *Provider) Finish(ctx context.Context, attempt Attempt, query url.Values) (Identity, error) {
	if err := p.checkCallback(ctx, attempt, query); err != nil {
		return Identity{}, err
	}
	provider, oauthConfig, err := p.discover(ctx)
	if err != nil {
		return Identity{}, err
	}
	ctx = oidc.ClientContext(ctx, httpClient)
	tokens, err := oauthConfig.Exchange(ctx, query.Get("code"), oauth2.VerifierOption(attempt.Verifier))
	if err != nil {
		return Identity{}, p.exchangeFailed(ctx, err)
	}
	token, err := p.verifyIDToken(ctx, provider, tokens, attempt)
	if err != nil {
		return Identity{}, err
	}
	var claims idClaims
	if err := token.Claims(&claims); err != nil {
		return Identity{}, p.refuse(ctx, errEmailNotVerified, "the ID token's claims cannot be read", "error", err)
	}
	claims.Email, err = p.verifiedEmail(ctx, provider, tokens, claims)
	if err != nil {
		return Identity{}, err
	}
	if err := p.checkDomain(ctx, claims); err != nil {
		return Identity{}, err
	}
	identity := Identity{Subject: token.Issuer + " " + token.Subject, Email: claims.Email}
	if claims.AuthTime > 0 {
		// Both times are the provider's, so a difference between its clock and ours does not matter.
		identity.Age = max(0, token.IssuedAt.Sub(time.Unix(int64(claims.AuthTime), 0)))
	}
	if attempt.Again && identity.Age > AttemptLifetime {
		return Identity{}, p.refuse(ctx, errNotAskedAgain, "the provider ignored prompt=login and max_age=0")
	}
	return identity, nil
}

var errNotAskedAgain = signInError(
	"The identity provider did not ask you to sign in again. Sign out there first, then start again.")

// checkCallback refuses a callback that belongs to another attempt, comes too late, or reports an error.
func (p *Provider) checkCallback(ctx context.Context, attempt Attempt, query url.Values) error {
	sameState := subtle.ConstantTimeCompare([]byte(attempt.State), []byte(query.Get("state"))) == 1
	switch {
	case attempt.State == "" || !sameState:
		return signInError("This sign-in was not started in this browser, or was finished already. Start again.")
	case p.Clock.Now().Sub(attempt.Began) > AttemptLifetime:
		return signInError("This sign-in took too long. Start again.")
	case query.Has("error"):
		refusal := signInError("The identity provider did not sign you in: %s.", models.Quote(query.Get("error")))
		// This description has passed through the browser, so it cannot hold the client secret.
		return p.refuse(ctx, refusal, "the provider sent the browser back with an error",
			"provider_error", models.Shorten(query.Get("error"), 60),
			"description", models.Shorten(query.Get("error_description"), 300))
	default:
		return nil
	}
}

// entraCode matches the number with which Microsoft Entra ID starts an error's description.
var entraCode = regexp.MustCompile(`^AADSTS\d+`)

// exchangeFailed reports why the provider gave no tokens for the authorization code.
// Only error codes are shown and logged, because a provider's description can quote the client secret.
func (p *Provider) exchangeFailed(ctx context.Context, err error) error {
	response, refused := err.(*oauth2.RetrieveError) //nolint:errorlint // Exchange does not wrap it.
	if !refused {
		return p.unreachable(ctx, err)
	}
	code := strings.TrimSpace(models.Shorten(response.ErrorCode, 60) + " " +
		entraCode.FindString(response.ErrorDescription))
	cause := "the provider's token endpoint answered with an error"
	if response.ErrorCode == "invalid_client" || response.ErrorCode == "unauthorized_client" {
		cause += "; check oidc_client_id and oidc_client_secret, and whether the secret has expired"
	}
	refusal := signInError(
		"The identity provider refused to finish the sign-in: %s. Start again, or tell the operator.",
		models.Quote(code))
	return p.refuse(ctx, refusal, cause, "provider_error", code, "status", response.Response.StatusCode)
}

func (p *Provider) verifyIDToken(
	ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token, attempt Attempt,
) (*oidc.IDToken, error) {
	signed, _ := tokens.Extra("id_token").(string)
	token, err := provider.Verifier(&oidc.Config{ClientID: p.ClientID}).Verify(ctx, signed)
	if err != nil {
		refusal := signInError("The identity provider's answer cannot be trusted: %s.",
			models.Shorten(err.Error(), 150))
		return nil, p.refuse(ctx, refusal, "the ID token is not valid", "error", models.Shorten(err.Error(), 300))
	}
	if token.Nonce != attempt.Nonce || token.Subject == "" {
		refusal := signInError("The identity provider's answer is for another sign-in. Start again.")
		return nil, p.refuse(ctx, refusal, "the ID token has another nonce, or no sub")
	}
	return token, nil
}

// SameProvider reports whether a subject comes from the same provider as this identity.
func (i Identity) SameProvider(subject string) bool {
	issuer, _, _ := strings.Cut(i.Subject, " ")
	return strings.HasPrefix(subject, issuer+" ")
}
