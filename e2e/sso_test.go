package e2e

import (
	"net"
	"net/http"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/oauth2-proxy/mockoidc"

	"keyward/internal/platform/config"
)

// provider is a real OpenID Connect provider, which checks PKCE and signs its tokens.
type provider struct {
	*mockoidc.MockOIDC
	t      *testing.T
	server *server
	// next is where the user is going.
	next string
	// verifiers counts the token requests that came with a PKCE verifier.
	verifiers atomic.Int32
}

func (s *server) withProvider(t *testing.T) *provider {
	t.Helper()
	mock, err := mockoidc.NewServer(nil)
	check(t, err)
	p := &provider{MockOIDC: mock, t: t, server: s, next: auditPage}
	check(t, p.AddMiddleware(func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Method == http.MethodPost && r.FormValue("code_verifier") != "" {
				p.verifiers.Add(1)
			}
			next.ServeHTTP(w, r)
		})
	}))
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	check(t, err)
	check(t, p.Start(listener, nil))
	t.Cleanup(func() { _ = p.Shutdown() })
	s.Settings.OIDCIssuer, s.Settings.OIDCClientID, s.Settings.OIDCClientSecret = config.Issuer(
		p.Issuer(),
	), p.ClientID, p.ClientSecret
	s.restart()
	return p
}

// authorize starts a sign-in, lets alter change the request on its way to the provider, and returns the address
// to come back to.
func (p *provider) authorize(c *client, user mockoidc.User, alter func(url.Values)) string {
	p.t.Helper()
	address, err := url.Parse(c.get("/login/oidc?next=" + p.next).want(302).header.Get("Location"))
	check(p.t, err)
	query := address.Query()
	equal(p.t, "the PKCE method", query.Get("code_challenge_method"), "S256")
	if alter != nil {
		alter(query)
	}
	address.RawQuery = query.Encode()
	p.QueueUser(user)
	request, err := http.NewRequestWithContext(p.t.Context(), http.MethodGet, address.String(), nil)
	check(p.t, err)
	response, err := transport.RoundTrip(request)
	check(p.t, err)
	defer response.Body.Close()
	return strings.TrimPrefix(response.Header.Get("Location"), p.server.url)
}

func (p *provider) signIn(c *client, subject, email string) *reply {
	p.t.Helper()
	return c.get(p.authorize(c, &mockoidc.MockUser{Subject: subject, Email: email, EmailVerified: true}, nil))
}

func TestSingleSignOn(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		session := s.owner()
		owner, p := s.logIn(ownerEmail), s.withProvider(t)
		signsIn := func(subject, email, as string) {
			t.Helper()
			browser := s.visitor()
			p.signIn(browser, subject, email).hasHeader("Location", auditPage)
			browser.get("/settings/profile").says(as)
		}
		signsIn("1", "Owner@Example.com", ownerEmail)
		signsIn("1", "renamed@example.com", ownerEmail)
		p.signIn(s.visitor(), "2", ownerEmail).want(401).says("signs in as someone else")
		session.get("/api/v1/audit").
			has("data.0.details.after.reason", "another identity").
			has("data.1.details.after.method", "single sign-on").
			has("data.3.action", "user.sso_linked")

		// Someone took this address through a copied link, which confirms nothing.
		s.visitor().post(owner.invite("victim@example.com", "auditor"), form("password", password)).want(303)
		p.signIn(s.visitor(), "3", "victim@example.com").want(401).says("has not confirmed it")

		p.signIn(s.visitor(), "4", newEmail).want(401).says("Ask an owner")
		s.outsider()
		s.logIn("other@example.com").invite(newEmail, "owner")
		p.signIn(s.visitor(), "4", newEmail).want(401).says("start from its link")
		newcomer := s.visitor()
		p.next = owner.invite(newEmail, "developer")
		p.signIn(newcomer, "4", newEmail).hasHeader("Location", p.next)
		newcomer.post(p.next, nil).want(303)
		newcomer.get("/settings/accounts").says("Acme").lacks("Other")
		p.next = auditPage
		session.get("/api/v1/users").has("data.0.role", "developer")
		s.stranger().post("/api/v1/session", object{"email": newEmail, "password": " "}).want(401)

		app, browser := owner.turnOnSecondFactor(), s.visitor()
		p.signIn(browser, "1", ownerEmail).want(303)
		browser.get(summaryPath).want(401)
		browser.post("/login/second-factor", form("otp", app.next())).want(303)
		browser.get(summaryPath).want(200)

		s.Settings.Signup = true
		s.restart()
		signsIn("5", "founder@example.com", "founder@example.com")
		equal(t, "accounts", s.count("SELECT COUNT(*) FROM accounts"), 3)
	})
}

func TestSingleSignOnRefusesWhatItCannotTrust(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.visitor().get("/login").lacks("single sign-on")
	p, browser := s.withProvider(t), s.visitor()
	user := &mockoidc.MockUser{Subject: "1", Email: ownerEmail, EmailVerified: true}

	browser.get(p.authorize(browser, &mockoidc.MockUser{Subject: "1", Email: ownerEmail}, nil)).
		want(401).
		says("has not verified your e-mail address")
	for parameter, reason := range map[string]string{"state": "not started in this browser", "nonce": "for another sign-in", "code_challenge": "refused to finish"} {
		browser.get(p.authorize(browser, user, func(query url.Values) { query.Set(parameter, "forged") })).
			want(401).
			says(reason)
	}
	s.visitor().get(p.authorize(browser, user, nil)).want(401).says("not started in this browser")
	back := p.authorize(browser, user, nil)
	s.clock.Advance(11 * time.Minute)
	browser.get(back).want(401).says("took too long")
	browser.get(p.authorize(browser, user, nil) + "&error=access_denied").want(401).says("access_denied")
	p.FastForward(-time.Hour)
	browser.get(p.authorize(browser, user, nil)).want(401)
	p.FastForward(time.Hour)
	browser.get(summaryPath).want(401)

	back = p.authorize(browser, user, nil)
	browser.get(back).want(303)
	browser.get(back).want(401)
	if p.verifiers.Load() == 0 || strings.Contains(s.log.String(), p.ClientSecret) {
		t.Error("no PKCE verifier was sent, or the client's secret is in the log")
	}

	check(t, p.Shutdown())
	s.restart()
	browser.get("/login/oidc").want(503).says("cannot be reached")
}
