package database

import (
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"regexp"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
)

var errInvalidURL = errors.New("the database URL is not valid\n" +
	"It should look like postgres://user:password@host:5432/keyward, " +
	"with any special character in the password percent-encoded")

// CheckURL finds the mistakes in a PostgreSQL URL, and in the files that it names, without connecting.
func CheckURL(url string) error {
	if url == "" {
		return nil
	}
	_, err := parseURL(url)
	return err
}

func parseURL(url string) (*pgx.ConnConfig, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, explainInvalidURL(err)
	}
	// A password with an unescaped / or @ is parsed without an error, but ends up in the host or the database name.
	if strings.Contains(config.Host+config.Database, "@") {
		return nil, errInvalidURL
	}
	config.ConnectTimeout = cmp.Or(config.ConnectTimeout, connectLimit)
	config.RuntimeParams["application_name"] = cmp.Or(config.RuntimeParams["application_name"], "keyward")
	return config, nil
}

// optionMistakes maps the parser's complaints to advice. The first match applies.
var optionMistakes = []struct {
	complaint *regexp.Regexp
	advice    string
}{
	{
		regexp.MustCompile(`read CA file|add CA`),
		"sslrootcert or PGSSLROOTCERT must name a PEM file of certificate authorities",
	},
	{
		regexp.MustCompile(`sslmode is invalid`),
		"sslmode or PGSSLMODE must be disable, allow, prefer, require, verify-ca or verify-full",
	},
	{regexp.MustCompile(`sslpassword|decrypt key`), "sslpassword or PGSSLPASSWORD must be the password of sslkey"},
	{
		regexp.MustCompile(`sslkey|(read|load) cert`),
		"sslcert and sslkey, or PGSSLCERT and PGSSLKEY, must name the PEM files of a certificate and its key",
	},
	{regexp.MustCompile(`read service`), "service or PGSERVICE must name a section of the service file"},
}

var otherOptions = regexp.MustCompile(`connect_timeout|target_session_attrs|channel_binding|require_auth|sslcertmode|` +
	`(min|max)_protocol_version|default_query_exec_mode|(statement|description)_cache_capacity`)

// explainInvalidURL names the option that is wrong. It repeats nothing from the URL, as the parser's error does,
// because a typing mistake can put the password into any part.
func explainInvalidURL(err error) error {
	failure, ok := errors.AsType[*pgconn.ParseConfigError](err)
	if !ok {
		return errInvalidURL
	}
	failure.ConnString = "" // Otherwise the URL's valid options would match too.
	complaint := failure.Error()
	if strings.Contains(complaint, "failed to parse as") {
		return errInvalidURL
	}
	for _, mistake := range optionMistakes {
		if !mistake.complaint.MatchString(complaint) {
			continue
		}
		if unreadable, ok := errors.AsType[*fs.PathError](err); ok {
			return fmt.Errorf("cannot read a file of the database URL: %w\n%s", unreadable.Err, mistake.advice)
		}
		return fmt.Errorf("cannot use the database URL\n%s", mistake.advice)
	}
	if option := otherOptions.FindString(complaint); option != "" {
		return fmt.Errorf("the option %s of the database URL is not valid", option)
	}
	return errInvalidURL
}

// connectionAdvice says what to check after a failed connection.
func connectionAdvice(err error) string {
	_, isUntrusted := errors.AsType[x509.UnknownAuthorityError](err)
	_, isOtherHost := errors.AsType[x509.HostnameError](err)
	switch state := sqlState(err); {
	case isUntrusted:
		return "Add sslrootcert=FILE to the URL, with the certificate of the authority that signed the server's"
	case isOtherHost:
		return "The URL must name a host that the server's certificate names"
	case state == invalidPassword:
		return "Check the user and the password. The password comes from the URL, or else PGPASSWORD, or else .pgpass"
	case state == invalidAuthorization:
		return "Check that the user exists, and that the server's pg_hba.conf admits it with this URL's sslmode"
	case state == insufficientPrivilege:
		return "Grant the URL's user what the server names"
	case state == undefinedObject:
		return "Remove that option from the URL. To choose a schema, use search_path"
	case state == tooManyConnections:
		return "Raise the server's limit, or lower database_connections on the other nodes"
	default:
		return "Check that the server is running, that the database exists, and that the URL names both"
	}
}
