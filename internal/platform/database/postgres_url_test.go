package database

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
)

func TestTheAdviceAfterAFailedConnectionFitsItsCause(t *testing.T) {
	t.Parallel()
	for want, cause := range map[string]error{
		"sslrootcert":           &tls.CertificateVerificationError{Err: x509.UnknownAuthorityError{}},
		"must name a host":      &tls.CertificateVerificationError{Err: x509.HostnameError{}},
		"PGPASSWORD":            &pgconn.PgError{Code: "28P01"},
		"Grant":                 &pgconn.PgError{Code: "42501"},
		"database_connections":  &pgconn.PgError{Code: "53300"},
		"the server is running": &pgconn.PgError{Code: "3D000"},
	} {
		// The driver joins the errors of all addresses that it has tried.
		if got := connectionAdvice(errors.Join(io.EOF, cause)); !strings.Contains(got, want) {
			t.Errorf("got %q, want %q in it", got, want)
		}
	}
}
