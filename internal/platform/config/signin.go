package config

import (
	"errors"
	"net/mail"
	"net/netip"
	"net/url"
	"regexp"
	"strings"

	"keyward/models"
)

// SignIn holds the settings for sign-up, e-mail and single sign-on.
type SignIn struct {
	Signup             bool     `yaml:"signup" help:"Let anyone create an account. Needs smtp_url or oidc_issuer."`
	SMTPURL            SMTPURL  `yaml:"smtp_url" name:"smtp-url" placeholder:"URL" help:"Send e-mail through smtp://user:password@host:587 (STARTTLS) or smtps://…"`
	SMTPAllowPlaintext bool     `yaml:"smtp_allow_plaintext" name:"smtp-allow-plaintext" help:"Send e-mail without TLS if the relay has none. Only for a private network."`
	MailFrom           Sender   `yaml:"mail_from" placeholder:"ADDRESS" help:"The sender of that e-mail."`
	OIDCIssuer         Issuer   `yaml:"oidc_issuer" name:"oidc-issuer" placeholder:"URL" help:"Offer sign-in through this OpenID Connect provider."`
	OIDCClientID       string   `yaml:"oidc_client_id" name:"oidc-client-id" placeholder:"ID" help:"Keyward's client id at that provider."`
	OIDCClientSecret   string   `yaml:"oidc_client_secret" name:"oidc-client-secret" placeholder:"SECRET" help:"Keyward's client secret at that provider. Prefer the environment variable."`
	OIDCAllowedDomains []Domain `yaml:"oidc_allowed_domains" name:"oidc-allowed-domains" placeholder:"DOMAIN" help:"Let only addresses at these domains use single sign-on (default: any)."`
	OIDCRequired       bool     `yaml:"oidc_required" name:"oidc-required" help:"Turn passwords off, so that users must sign in through that provider."`
}

// Tokens holds the rules for personal tokens.
type Tokens struct {
	SandboxMayMintLive bool `yaml:"sandbox_may_mint_live"`
}

// Operators holds the rules for the users who run the service.
type Operators struct {
	RequireSecondFactor bool `yaml:"require_second_factor"`
}

func (s *SignIn) check(reject func(name string, problem error)) {
	if s.SMTPURL != "" && s.MailFrom == "" {
		reject("smtp_url", errors.New("needs mail_from too"))
	}
	if s.OIDCIssuer != "" && s.OIDCClientID == "" {
		reject("oidc_issuer", errors.New("needs oidc_client_id too"))
	}
	if len(s.OIDCAllowedDomains) > 0 && s.OIDCIssuer == "" {
		reject("oidc_allowed_domains", errors.New("needs oidc_issuer too"))
	}
	if s.OIDCRequired && s.OIDCIssuer == "" {
		reject("oidc_required", errors.New("needs oidc_issuer too: otherwise nobody could sign in"))
	}
	if s.Signup && s.SMTPURL == "" && s.OIDCIssuer == "" {
		reject("signup", errors.New("needs smtp_url or oidc_issuer: "+
			"otherwise anyone could take any address, and learn which are taken"))
	}
}

// IsLoopback reports whether a URL's host is this machine.
func IsLoopback(host string) bool {
	address, err := netip.ParseAddr(host)
	return host == "localhost" || (err == nil && address.IsLoopback())
}

// SMTPURL locates a mail server. It may hold a password, so no message repeats it.
type SMTPURL string

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *SMTPURL) UnmarshalText(text []byte) error {
	*s = SMTPURL(models.Trim(string(text)))
	if *s != "" && !isSMTPURL(string(*s)) {
		return errors.New("expected a URL such as smtp://user:password@mail.example.com:587, " +
			"with any special character in the password percent-encoded")
	}
	return nil
}

func isSMTPURL(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil {
		return false
	}
	// An unescaped /, ? or # in the password puts the rest of the URL after the host. A single slash is harmless.
	afterHost := parsed.Path + parsed.RawQuery + parsed.Fragment
	isSMTP := parsed.Scheme == "smtp" || parsed.Scheme == "smtps"
	return isSMTP && parsed.Hostname() != "" && len(afterHost) <= 1
}

// Sender is an e-mail address, with or without a name.
type Sender string

// UnmarshalText implements encoding.TextUnmarshaler.
func (s *Sender) UnmarshalText(text []byte) error {
	*s = Sender(models.Trim(string(text)))
	if _, err := mail.ParseAddress(string(*s)); err != nil && *s != "" {
		return errors.New("expected an address such as keys@example.com, or Acme <keys@example.com>")
	}
	return nil
}

// Issuer is an OpenID Connect provider's URL.
// It is not normalized, because the provider's tokens must match it exactly.
type Issuer string

// UnmarshalText implements encoding.TextUnmarshaler.
func (i *Issuer) UnmarshalText(text []byte) error {
	*i = Issuer(models.Trim(string(text)))
	if *i != "" && !isSecureURL(string(*i)) {
		return errors.New("expected an HTTPS URL such as https://accounts.example.com")
	}
	return nil
}

// Domain is the part of an e-mail address after the @, in lower case.
type Domain string

var domainForm = regexp.MustCompile(`^[\pL\pN-]+(\.[\pL\pN-]+)*$`)

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Domain) UnmarshalText(text []byte) error {
	*d = Domain(strings.TrimPrefix(models.NormalizeEmail(string(text)), "@"))
	if !domainForm.MatchString(string(*d)) {
		return errors.New("expected a domain such as example.com; list each domain and subdomain by itself")
	}
	return nil
}

// isSecureURL reports whether a URL uses HTTPS, or plain HTTP to this machine.
func isSecureURL(text string) bool {
	parsed, err := url.Parse(text)
	if err != nil {
		return false
	}
	isLocalHTTP := parsed.Scheme == "http" && IsLoopback(parsed.Hostname())
	return parsed.Host != "" && (parsed.Scheme == "https" || isLocalHTTP)
}
