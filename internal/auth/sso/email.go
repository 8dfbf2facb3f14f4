package sso

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"keyward/internal/platform/config"
	"keyward/models"
)

// idClaims holds the claims that Keyward reads from an ID token or from the userinfo endpoint.
type idClaims struct {
	Subject  string `json:"sub"`
	Email    string `json:"email"`
	Verified flag   `json:"email_verified"`
	// DomainVerified is what Microsoft Entra ID sends in place of email_verified.
	DomainVerified flag `json:"xms_edov"`
	// HostedDomain is set by Google for an account that an organization manages.
	HostedDomain string  `json:"hd"`
	AuthTime     float64 `json:"auth_time"`
}

// flag is a Boolean claim that may be absent.
type flag int

const (
	absent flag = iota
	no
	yes
)

// UnmarshalJSON also accepts "true" as a string, which some providers send.
func (f *flag) UnmarshalJSON(text []byte) error {
	switch string(text) {
	case "null":
		*f = absent
	case "true", `"true"`:
		*f = yes
	default:
		*f = no
	}
	return nil
}

var errEmailNotVerified = signInError(
	"The identity provider has not verified your e-mail address, so it cannot sign you in here. " +
		"The operator's log has the details.")

// These causes tell the operator what to change at the provider.
const (
	causeUnverified = "email_verified is false. In authentik, that is the default: " +
		"add a scope mapping for the scope email that returns email_verified, and select it in the provider"
	causeDomainUnverified = "xms_edov is false: the address's domain is not verified in Microsoft Entra ID"
	causeNoClaim          = "the provider sent neither email_verified nor xms_edov. " +
		"In Microsoft Entra ID, add the optional claims email and xms_edov to the ID token"
	causeNoEmail = "the provider sent no email claim. " +
		"Check that the user has an address there, and that the client may use the scope email"
)

// doubt returns why the claims do not prove the address, or "" if they do.
func (c idClaims) doubt() string {
	switch {
	case c.Verified == no:
		return causeUnverified
	case c.DomainVerified == no:
		return causeDomainUnverified
	case c.Email == "":
		return causeNoEmail
	case c.Verified == absent && c.DomainVerified == absent:
		return causeNoClaim
	default:
		return ""
	}
}

// verifiedEmail returns the user's address, if the provider has verified it.
// If the ID token leaves that open, as Okta's does, the userinfo endpoint decides.
func (p *Provider) verifiedEmail(
	ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token, token idClaims,
) (string, error) {
	refuse := func(cause string) (string, error) {
		return "", p.refuse(ctx, errEmailNotVerified, cause, "sub", models.Shorten(token.Subject, 255))
	}
	doubt := token.doubt()
	if doubt == "" {
		return token.Email, nil
	}
	if token.Verified == no || token.DomainVerified == no || provider.UserInfoEndpoint() == "" {
		return refuse(doubt)
	}

	info, err := userInfo(ctx, provider, tokens)
	switch {
	case err != nil:
		return "", p.unreachable(ctx, errors.New(doubt+". The userinfo endpoint failed: "+err.Error()))
	case info.Subject != token.Subject: // OpenID Connect Core, section 5.3.2
		return refuse("the userinfo endpoint answered for another sub than the ID token's")
	case info.Email == "":
		return refuse(doubt)
	case token.Email != "" && models.NormalizeEmail(info.Email) != models.NormalizeEmail(token.Email):
		return refuse("the userinfo endpoint and the ID token have different addresses")
	case info.doubt() != "":
		return refuse(info.doubt())
	default:
		return info.Email, nil
	}
}

func userInfo(ctx context.Context, provider *oidc.Provider, tokens *oauth2.Token) (claims idClaims, err error) {
	info, err := provider.UserInfo(ctx, oauth2.StaticTokenSource(tokens))
	if err != nil {
		// The error quotes the response's body, which can quote the access token.
		return claims, errors.New(models.Shorten(strings.ReplaceAll(err.Error(), tokens.AccessToken, "…"), 200))
	}
	err = info.Claims(&claims)
	return claims, err
}

const googleIssuer = "https://accounts.google.com"

// checkDomain applies AllowedDomains to a verified address.
func (p *Provider) checkDomain(ctx context.Context, claims idClaims) error {
	if len(p.AllowedDomains) == 0 {
		return nil
	}
	email := models.NormalizeEmail(claims.Email)
	domain := models.Shorten(email[strings.LastIndex(email, "@")+1:], 255)
	if !slices.Contains(p.AllowedDomains, config.Domain(domain)) {
		refusal := signInError("Addresses at %s cannot sign in here. Use your organization's account.",
			models.Quote(domain))
		return p.refuse(ctx, refusal, "the address's domain is not in oidc_allowed_domains", "domain", domain)
	}
	// Anyone can open a personal Google account with a work address, and keep it after leaving the company.
	if p.Issuer == googleIssuer && domain != "gmail.com" && claims.HostedDomain == "" {
		refusal := signInError("This is a personal Google account. Use the account that your organization manages.")
		return p.refuse(ctx, refusal, "Google sent no hd claim, so the account is not in a Workspace", "domain", domain)
	}
	return nil
}
