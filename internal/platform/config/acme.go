package config

import (
	"cmp"
	"errors"
	"fmt"
	"net/mail"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"keyward/models"
)

// ACME holds the settings of automatic HTTPS.
type ACME struct {
	ACMEEmail     string    `yaml:"acme_email" name:"acme-email" placeholder:"ADDRESS" help:"Get certificates for public_urls and api_url, and accept the authority's terms under this address."`
	ACMEDirectory Directory `yaml:"acme_directory" name:"acme-directory" placeholder:"URL" help:"The directory of the ACME authority (default: Let's Encrypt)."`
}

// httpsAddress replaces the default of listen with acme_email, because an authority connects only to port 443.
const httpsAddress = ":443"

// Directory is the URL of an ACME authority.
type Directory string

// UnmarshalText implements encoding.TextUnmarshaler.
func (d *Directory) UnmarshalText(text []byte) error {
	*d = Directory(models.Trim(string(text)))
	parsed, err := url.Parse(string(*d))
	if err != nil || parsed.Scheme != "https" || parsed.Hostname() == "" || parsed.User != nil {
		return errors.New("expected an HTTPS URL, such as https://acme-staging-v02.api.letsencrypt.org/directory")
	}
	return nil
}

// OrDefault returns the URL, which is that of Let's Encrypt unless another was set.
func (d Directory) OrDefault() string {
	return cmp.Or(string(d), "https://acme-v02.api.letsencrypt.org/directory")
}

// Hostname returns the origin's host without its port.
func (o Origin) Hostname() string {
	parsed, _ := url.Parse(string(o)) // UnmarshalText has checked the URL.
	return parsed.Hostname()
}

// ownOrigins returns public_urls and api_url. With forward-auth or verify, api_url leads to another server.
func (s *Settings) ownOrigins() []Origin {
	if s.APIURL == "" || (s.HasOwnAPI() && s.Upstream == "") {
		return s.PublicURLs
	}
	return slices.Concat(s.PublicURLs, []Origin{s.APIURL})
}

// PublicHosts returns the host names that lead to this server, each once.
func (s *Settings) PublicHosts() (hosts []string) {
	for _, origin := range s.ownOrigins() {
		if !slices.Contains(hosts, origin.Hostname()) {
			hosts = append(hosts, origin.Hostname())
		}
	}
	return hosts
}

func (s *Settings) checkACME(reject func(name string, problem error)) {
	s.ACMEEmail = models.Trim(s.ACMEEmail)
	if s.ACMEEmail == "" {
		if s.ACMEDirectory != "" {
			reject("acme_directory", errors.New("needs acme_email too"))
		}
		return
	}
	address, err := mail.ParseAddress(s.ACMEEmail)
	switch {
	case err != nil || address.Address != s.ACMEEmail:
		reject("acme_email", errors.New("expected an address such as you@example.com"))
	case s.TLSCert != "":
		reject("acme_email", errors.New("cannot be used with tls_cert; choose one source of certificates"))
	case len(s.PublicURLs) == 0:
		reject("acme_email", errors.New("needs public_urls, such as https://keys.example.com"))
	case s.Upstream != "" && (s.APIURL == "" || s.APIURL.Hostname() == s.PublicURLs[0].Hostname()):
		reject("acme_email", errors.New("needs an api_url with a host name of its own, "+
			"such as https://api.example.com, because the gateway and the dashboard share one port"))
	}
	for _, origin := range s.ownOrigins() {
		if !origin.canHaveCertificate() {
			reject("acme_email", fmt.Errorf("cannot get a certificate for %s; "+
				"that needs an https URL whose host is a domain name with a dot", origin))
		}
	}
}

func (o Origin) canHaveCertificate() bool {
	_, notAnAddress := netip.ParseAddr(o.Hostname())
	return strings.HasPrefix(string(o), "https://") && notAnAddress != nil && strings.Contains(o.Hostname(), ".")
}
