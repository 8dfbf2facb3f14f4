package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/auth"
)

const (
	passwordsOff  = "Passwords are turned off"
	passwordField = `type="password"`
)

func TestRequiredSingleSignOnTurnsEveryPasswordOff(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	invitation := s.logIn(ownerEmail).invite("invited@example.com", "developer")
	s.Settings.Signup = true
	box := s.withMail(t)
	s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
	reset := box.next(ownerEmail, "Reset")
	signUpForm := form("account_name", "New", "email", newEmail, "password", password)
	s.visitor().post("/signup", signUpForm).want(303)
	signUp := box.next(newEmail, "signing up")

	s.Settings.OIDCRequired, s.Settings.PublicURLs = true, nil
	p := s.withProvider(t)
	s.visitor().get("/login").says("Use single sign-on").lacks(passwordField).lacks("/forgot").lacks("/signup")
	s.visitor().get(invitation).says("Use single sign-on").lacks(passwordField)
	s.visitor().get("/forgot").want(403)
	s.visitor().post("/signup", signUpForm).want(403).says(passwordsOff)
	for _, path := range []string{"/login", "/forgot", reset, signUp, invitation} {
		s.visitor().post(path, form("email", ownerEmail, "password", password)).want(403).says(passwordsOff)
	}
	for _, path := range []string{"/api/v1/session", "/api/v1/tokens/generate", "/api/v1/tokens/generate/sandbox"} {
		s.stranger().post(path, object{"email": ownerEmail, "password": password}).want(403).says(passwordsOff)
	}
	equal(t, "users", s.count("SELECT COUNT(*) FROM users"), 1)

	browser := s.visitor()
	p.signIn(browser, "1", ownerEmail).want(303)
	browser.get(securityPage).want(200).lacks(passwordField)
	browser.get(securityPage + "/second-factor").want(200).lacks(passwordField)
	change := form("current_password", password, "new_password", "another "+password)
	browser.post(securityPage+"/password", change).want(403).says(passwordsOff)
	// The owner has a stored password, but a recent sign-in stands in for it.
	app := authenticator{server: s, secret: auth.NewTOTPSecret()}
	browser.post(securityPage+"/second-factor", form("secret", app.secret, "otp", app.next())).want(200)

	newcomer := s.visitor()
	p.next = invitation
	p.signIn(newcomer, "2", "invited@example.com").hasHeader("Location", invitation)
	newcomer.post(invitation, nil).want(303)
}

func TestSetUpNeedsNoPasswordIfSingleSignOnIsRequired(t *testing.T) {
	s := onSQLite(t)
	s.Settings.OIDCRequired = true
	p, browser := s.withProvider(t), s.visitor()
	token, err := s.Auth.SetupToken(t.Context())
	check(t, err)
	browser.get("/setup?token=" + token).want(200).lacks(passwordField)
	browser.post("/setup", form("token", token, "account_name", "Acme", "email", "owner")).want(422)
	browser.post("/setup", form("token", token, "account_name", "Acme", "email", ownerEmail)).want(303)
	browser.get(summaryPath).want(200)
	p.signIn(s.visitor(), "1", ownerEmail).want(303)
}

func TestASignInLink(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		owner := s.logIn(ownerEmail)
		s.visitor().post(owner.invite(newEmail, "auditor"), form("password", password)).want(303)
		app := owner.turnOnSecondFactor()
		s.Settings.OIDCRequired = true
		s.withProvider(t)
		issue := func() string {
			path, err := s.Auth.IssueSignInLink(t.Context(), ownerEmail)
			check(t, err)
			return path
		}
		if _, err := s.Auth.IssueSignInLink(t.Context(), newEmail); err == nil {
			t.Error("a user with an unconfirmed address got a link")
		}

		link, browser := issue(), s.visitor()
		browser.get(link).want(200).says(ownerEmail)
		browser.post(link, nil).want(303)
		browser.get(summaryPath).want(401)
		browser.post("/login/second-factor", form("otp", app.next())).want(303)
		browser.get(summaryPath).want(200)
		s.visitor().post(link, nil).want(410).says("used already")
		browser.get("/api/v1/audit").
			has("data.0.details.after.method", "sign-in link").
			has("data.1.action", "user.sign_in_link_created")
		if strings.Contains(s.log.String(), link) {
			t.Error("the link is in the log")
		}

		link = issue()
		s.clock.Advance(10 * time.Minute)
		s.visitor().post(link, nil).want(410).says("has expired")

		link = issue()
		browser.post(securityPage+"/sessions/end-others", nil).want(303)
		s.visitor().post(link, nil).want(410).says("no longer valid")
	})
}
