package e2e

import (
	"encoding/json"
	"errors"
	"maps"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"
	"github.com/oauth2-proxy/mockoidc"

	"keyward/internal/platform/config"
)

// claimedUser has exactly these claims in the ID token and at the userinfo endpoint, which fails if it has none.
type claimedUser struct{ token, userinfo object }

func (claimedUser) ID() string { return "1" }

func (u claimedUser) Userinfo([]string) ([]byte, error) {
	if u.userinfo == nil {
		return nil, errors.New("out of order")
	}
	return json.Marshal(u.userinfo)
}

func (u claimedUser) Claims(_ []string, standard *mockoidc.IDTokenClaims) (jwt.Claims, error) {
	encoded, err := json.Marshal(standard)
	if err != nil {
		return nil, err
	}
	claims := jwt.MapClaims{}
	maps.Copy(claims, u.token)
	err = json.Unmarshal(encoded, &claims)
	return claims, err
}

// logs fails unless the action adds the text to the server's log.
func (s *server) logs(text string, action func()) {
	s.tb.Helper()
	before := len(s.log.String())
	action()
	if added := s.log.String()[before:]; !strings.Contains(added, text) {
		s.tb.Errorf("the log lacks %q:\n%s", text, added)
	}
}

func TestSingleSignOnWithEachProvidersClaims(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	p := s.withProvider(t)
	with := func(claim string, value any) object { return object{"sub": "1", "email": ownerEmail, claim: value} }
	thin := object{"sub": "1", "email": ownerEmail}
	verified := with("email_verified", true)
	for name, test := range map[string]struct {
		token, userinfo object
		status          int
		log             string
	}{
		"Okta":                     {thin, verified, 303, ""},
		"the address only later":   {nil, verified, 303, ""},
		"Entra ID":                 {with("xms_edov", true), nil, 303, ""},
		"true as a string":         {with("email_verified", "true"), nil, 303, ""},
		"Okta, unverified":         {thin, with("email_verified", false), 401, "email_verified is false"},
		"Entra ID, no claim":       {thin, thin, 401, "add the optional claims email and xms_edov"},
		"Entra ID, unverified":     {with("xms_edov", false), verified, 401, "xms_edov is false"},
		"authentik":                {with("email_verified", false), verified, 401, "add a scope mapping"},
		"no address":               {object{"email_verified": true}, object{"sub": "1"}, 401, "no email claim"},
		"a flag for no address":    {object{"email_verified": true}, thin, 401, "neither email_verified"},
		"userinfo with no address": {thin, object{"sub": "1", "email_verified": true}, 401, "neither email_verified"},
		"userinfo is down":         {thin, nil, 503, "userinfo endpoint failed: 500"},
		"userinfo for another person": {
			thin, object{"sub": "2", "email": ownerEmail, "email_verified": true}, 401, "another sub",
		},
		"userinfo for another address": {
			thin, object{"sub": "1", "email": newEmail, "email_verified": true}, 401, "different addresses",
		},
		"claims that disagree": {
			object{"email": ownerEmail, "email_verified": false, "xms_edov": true}, nil, 401, "email_verified is false",
		},
	} {
		t.Log(name)
		browser := s.visitor()
		s.logs(test.log, func() {
			browser.get(p.authorize(browser, claimedUser{test.token, test.userinfo}, nil)).want(test.status)
		})
		equal(t, name+": signed in", browser.get(summaryPath).status == 200, test.status == 303)
	}
}

func TestTheProvidersErrorIsLogged(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	p, browser := s.withProvider(t), s.visitor()
	s.logs(`provider_error=access_denied description="not assigned"`, func() {
		const failure = "&error=access_denied&error_description=not+assigned"
		browser.get(p.authorize(browser, claimedUser{}, nil) + failure).want(401)
	})

	s.Settings.OIDCClientSecret = "hunter2" // The provider quotes a wrong secret in its answer.
	s.restart()
	s.logs("provider_error=invalid_client", func() { p.signIn(s.visitor(), "1", ownerEmail).want(401).lacks("hunter2") })
	if strings.Contains(s.log.String(), "hunter2") {
		t.Error("the client's secret is in the log")
	}
}

func TestSingleSignOnAdmitsOnlyTheAllowedDomains(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.Settings.Signup = true
	p := s.withProvider(t)
	p.signIn(s.visitor(), "1", "linked@example.org").want(303)

	s.Settings.OIDCAllowedDomains = []config.Domain{"example.com"}
	s.restart()
	s.logs("not in oidc_allowed_domains", func() {
		p.signIn(s.visitor(), "1", "linked@example.org").want(401).says("cannot sign in here")
	})
	p.signIn(s.visitor(), "2", "stranger@example.org").want(401)
	p.signIn(s.visitor(), "3", "Colleague@Example.com").want(303)
	equal(t, "users", s.count("SELECT COUNT(*) FROM users"), 3)
}
