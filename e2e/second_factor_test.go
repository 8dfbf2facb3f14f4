package e2e

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/internal/auth"

	"github.com/pquerna/otp/totp"
)

const securityPage = "/settings/security"

// authenticator is a user's app, and their recovery codes.
type authenticator struct {
	server   *server
	secret   string
	recovery []string
}

func (a authenticator) codeAt(offset time.Duration) string {
	code, err := totp.GenerateCode(a.secret, a.server.clock.Now().Add(offset))
	check(a.server.tb, err)
	return code
}

// next waits for the app's next code.
func (a authenticator) next() string {
	a.server.clock.Advance(30 * time.Second)
	return a.codeAt(0)
}

var recoveryCode = regexp.MustCompile(`\b[a-z2-7]{4}(-[a-z2-7]{4}){3}\b`)

func (c *client) turnOnSecondFactor() authenticator {
	c.server.tb.Helper()
	a := authenticator{
		server: c.server,
		secret: string(
			regexp.MustCompile(`name="secret" value="(\w+)"`).FindSubmatch(c.get(securityPage + "/second-factor").body)[1],
		),
	}
	c.post(securityPage+"/second-factor", form("secret", a.secret, "otp", a.codeAt(0), "password", "wrong")).
		want(422).
		says(a.secret)
	c.post(securityPage+"/second-factor", form("secret", a.secret, "otp", a.codeAt(time.Hour), "password", password)).
		want(422)
	a.recovery = recoveryCode.FindAllString(
		string(
			c.post(securityPage+"/second-factor", form("secret", a.secret, "otp", a.codeAt(0), "password", password)).
				want(200).
				body,
		),
		-1,
	)
	equal(c.server.tb, "recovery codes", len(a.recovery), 10)
	return a
}

func (s *server) signInWith(code string) *reply {
	return s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": password, "otp": code})
}

func TestNoPathGetsRoundASecondFactor(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		earlier := s.owner()
		browser, earlierToken := s.logIn(ownerEmail), s.token(ownerEmail, "")
		device := s.beginDevice()
		browser.post("/device", form("user_code", device.text("user_code"), "decision", "approve")).want(303)
		s.outsider()
		invitation, box := s.logIn("other@example.com").invite(ownerEmail, "auditor"), s.withMail(t)
		app := browser.turnOnSecondFactor()

		// What was opened with the password alone.
		earlier.get(summaryPath).want(401)
		s.poll(device).has("error", "access_denied")
		earlierToken.get(listingsPath).want(200)
		earlierToken.post(tokensPath+"/generate/sandbox/token", nil).refused(403, "forbidden").says("second factor")

		s.signInWith("").refused(401, "authentication_failed").says("second factor")
		for _, path := range []string{"/generate", "/generate/sandbox"} {
			s.stranger().
				post(tokensPath+path, object{"email": ownerEmail, "password": password}).
				invalid("otp").
				lacks("api_token")
		}
		s.token(ownerEmail, app.next()).post(tokensPath+"/generate/sandbox/token", nil).want(200)

		halfway := s.visitor()
		halfway.post("/login", credentials(ownerEmail, password)).
			hasHeader("Location", "/login/second-factor?next=%2Fmanage%2Fdeveloper%2Fkeys")
		for _, r := range []*reply{halfway.get(keysPage), halfway.get(securityPage), halfway.get("/device"), halfway.get(summaryPath)} {
			equal(t, r.to+" turns a half-finished sign-in away", r.turnedAway(), true)
		}
		halfway.post("/login/second-factor", nil).want(422)
		halfway.post("/login", form("email", ownerEmail, "password", password, "otp", "1")).want(303)
		halfway.get(summaryPath).want(401)
		halfway.post(invitation, form("password", password)).want(409)
		s.visitor().post("/login/second-factor", form("otp", app.next())).want(401)

		// A reset signs nobody in, leaves the factor on, and ends the sign-in that had the old password.
		resetter := s.visitor()
		resetter.post("/forgot", form("email", ownerEmail))
		resetter.post(box.next(ownerEmail, "Reset"), form("password", password)).hasHeader("Location", "/login")
		resetter.get(summaryPath).want(401)
		s.signInWith("").want(401)
		halfway.post("/login/second-factor", form("otp", app.next())).want(401).says("Start again")

		halfway.post("/login", credentials(ownerEmail, password))
		s.clock.Advance(10 * time.Minute)
		halfway.post("/login/second-factor", form("otp", app.next())).want(401).says("has expired")
		halfway.post("/login", credentials(ownerEmail, password))
		code := app.next()
		halfway.post("/login/second-factor", form("otp", " "+code[:3]+" "+code[3:])).want(303)
		halfway.post(securityPage+"/second-factor/off", nil).want(422)
		halfway.post(securityPage+"/second-factor", form("secret", auth.NewTOTPSecret(), "otp", "1", "password", password)).
			want(303)
		s.signInWith("").want(401)

		if stored := s.everythingStored() + s.log.String(); strings.Contains(stored, app.secret) ||
			strings.Contains(strings.ToLower(stored), strings.ReplaceAll(app.recovery[0], "-", "")) {
			t.Error("the app's secret or a recovery code is stored or logged")
		}
		halfway.post(securityPage+"/second-factor/off", form("otp", app.next())).want(303)
		s.signInWith("").want(201)
	})
}

func TestCodesWorkOnceAndExpire(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		browser := s.logIn(ownerEmail)
		app := browser.turnOnSecondFactor()
		s.signInWith(app.codeAt(0)).want(401).says("was used already")

		s.clock.Advance(5 * time.Minute)
		s.signInWith(app.codeAt(-time.Minute)).want(401).says("has expired")
		s.signInWith(app.codeAt(-30 * time.Second)).want(201)
		code := app.next()
		equal(
			t,
			"one code sent four times at once",
			together(4, func(int) *reply { return s.signInWith(code) }),
			map[int]int{201: 1, 401: 3},
		)

		s.signInWith(strings.ToUpper(strings.ReplaceAll(app.recovery[0], "-", " "))).want(201)
		s.signInWith(app.recovery[0]).want(401).says("was used already")
		browser.get("/api/v1/audit?action=user.recovery_code_used").has("data.*.ip", []string{"127.0.0.1"})
		browser.get(securityPage).says("9 recovery codes")
		renewed := recoveryCode.FindAllString(
			string(browser.post(securityPage+"/recovery-codes", form("otp", app.next())).want(200).body),
			-1,
		)
		s.signInWith(app.recovery[1]).want(401).says("A new set replaces the old one")
		s.signInWith(renewed[0]).want(201)
		s.clock.Advance(auth.RecoveryLifetime)
		s.signInWith(renewed[1]).want(401).says("has expired")

		_, err := s.Auth.ResetPassword(t.Context(), ownerEmail, password, true)
		check(t, err)
		s.signInWith("").want(201)
	})
}

func TestGuessingCodesIsSlowedOnEveryNode(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		browser := s.logIn(ownerEmail)
		app, nodes := browser.turnOnSecondFactor(), []*server{s, s.secondNode()}
		for _, lockout := range []time.Duration{15 * time.Minute, 30 * time.Minute} {
			wrong := app.codeAt(24 * time.Hour)
			equal(
				t,
				"statuses",
				together(8, func(i int) *reply { return nodes[i%2].signInWith(wrong) }),
				map[int]int{401: 5, 429: 3},
			)
			equal(
				t,
				"the wait, even with the right code",
				s.signInWith(app.codeAt(30*time.Second)).retryAfter(),
				lockout,
			)
			s.clock.Advance(lockout)
		}
		s.signInWith(app.next()).want(201)
		equal(
			t,
			"audit entries",
			len(browser.get("/api/v1/audit?action=user.sign_in_failed").value("data").([]any)),
			1+10,
		)
	})
}

func TestAnAccountCanRequireASecondFactor(t *testing.T) {
	s := onSQLite(t)
	k, session := s.owner().mint(), s.member("Acme", newEmail, "developer")
	owner, developer, token := s.logIn(ownerEmail), s.logIn(newEmail), s.token(newEmail, "")
	require := form("require_second_factor", "false", "require_second_factor", "true")
	owner.post(accountPage, require).want(422).says("your own second factor first")
	owner.turnOnSecondFactor()
	owner.post(accountPage, require).want(303)

	for _, r := range []*reply{
		session.get("/api/v1/keys"), token.get(listingsPath), token.post(tokensPath+"/generate/production", nil),
		s.stranger().post(tokensPath+"/generate", object{"email": newEmail, "password": password}),
	} {
		r.refused(403, "forbidden").says("requires a second factor")
	}
	token.post(tokensPath+"/revoke/sandbox", nil).want(200)
	developer.get("/device").hasHeader("Location", securityPage)
	developer.get(securityPage).says("Acme requires a second factor")
	k.get(listingsPath).want(200)

	developer.turnOnSecondFactor()
	developer.get(keysPage).want(200)
	token.get(listingsPath).want(200)
}
