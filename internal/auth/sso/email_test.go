package sso

import (
	"log/slog"
	"testing"

	"keyward/internal/platform/config"
)

func TestAllowedDomains(t *testing.T) {
	const other = "https://id.example.com"
	for _, test := range []struct {
		issuer, email, hostedDomain string
		allowed                     bool
	}{
		{other, " Ada@Example.COM ", "", true},
		{other, "ada@sub.example.com", "", false},
		{other, "ada@notexample.com", "", false},
		{other, "ada@example.com.test", "", false},
		{other, `"ada@example.com"@other.test`, "", false},
		{googleIssuer, "ada@example.com", "example.com", true},
		{googleIssuer, "ada@example.com", "", false},
		{googleIssuer, "ada@other.test", "example.com", false},
		{googleIssuer, "ada@gmail.com", "", true},
	} {
		provider := &Provider{
			Issuer:         test.issuer,
			AllowedDomains: []config.Domain{"example.com", "gmail.com"},
			Log:            slog.New(slog.DiscardHandler),
		}
		err := provider.checkDomain(t.Context(), idClaims{Email: test.email, HostedDomain: test.hostedDomain})
		if (err == nil) != test.allowed {
			t.Errorf("%+v: got %v", test, err)
		}
	}
}
