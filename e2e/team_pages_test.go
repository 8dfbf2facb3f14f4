package e2e

import (
	"strings"
	"testing"

	"keyward/internal/auth"
)

func TestATeamInChromium(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	s.owner()
	b := signedInBrowser(t, s)
	b.follow("Members")
	b.fill("email", newEmail)
	b.follow("Create invitation link")
	link := strings.TrimPrefix(b.text("#link"), s.url)
	b.inspect("members")
	b.visit(link)
	b.follow("Sign out to accept")
	b.inspect("invitation")
	b.fill("password", password)
	b.follow("Create user and join")
	developer := s.signIn(newEmail)
	developer.rotate(developer.mintWith(object{"name": "Their old build server"}), nil)
	developer.mintWith(object{"name": "Their laptop"})
	developer.listen("test", "key.created")

	b.follow("Profile")
	b.fill("name", hostileText)
	b.follow("Save name")
	b.inspect("profile")

	b.follow("API Tokens")
	b.follow("Generate Production Token")
	token := evaluate[string](b, `document.querySelector("#token[readonly]").value`)
	b.inspect("tokens")
	b.history("location.reload()")
	if strings.Contains(b.html(), token) {
		t.Error("Reload showed the token again")
	}
	s.caller(token).get(listingsPath).want(200)
	s.logIn(newEmail).
		post("/settings/api-tokens", form("environment", "live", "replaces", "")).
		want(303)
		// as a Reload with no script would
	s.caller(token).get(listingsPath).want(200)
	b.click("Generate Production Token")
	b.sees("Replace your production token?")
	s.caller(token).get(listingsPath).want(200)
	b.follow("Replace token")
	s.caller(token).get(listingsPath).want(401)
	token = evaluate[string](b, `document.querySelector("#token[readonly]").value`)
	s.caller(token).get(listingsPath).want(200)
	b.follow("Generate Sandbox Token")
	b.click("Revoke Production Token")
	b.sees("Revoke your production token?")
	s.caller(token).get(listingsPath).want(200)
	b.follow("Revoke token")
	s.caller(token).get(listingsPath).want(401)

	b.follow("Security")
	b.follow("Set up a second factor")
	app := authenticator{server: s, secret: b.text("#secret")}
	b.inspect("enrolment")
	b.fill("otp", app.next())
	b.fill("password", password)
	b.follow("Turn on")
	recovery := strings.Fields(b.text("#codes"))
	b.inspect("recovery codes")
	b.follow("I have saved them")
	b.follow("Sign out")
	b.fill("email", newEmail)
	b.fill("password", password)
	b.follow("Sign in")
	b.inspect("second factor")
	b.fill("otp", recovery[3])
	b.follow("Continue")
	b.follow("Security")
	b.sees("9 recovery codes left until")
	b.inspect("security")
	b.visit("/device")
	b.fill("user_code", s.beginDevice().text("user_code"))
	b.follow("Continue")
	b.inspect("device")
	b.follow("Deny")

	b.follow("Sign out")
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Sign in")
	b.follow("Members")
	b.sees(hostileText)
	b.follow("Remove")
	b.sees("Their laptop", "Their old build server", "They chose its URL")
	b.inspect("removing a member")
	b.follow("Remove member")
	b.sees("Their laptop")
	b.inspect("keys of a removed member")
	b.follow("Rotate")
	b.sees("Rotate “Their laptop”")
}

func TestTheOperatorInChromium(t *testing.T) {
	s := onSQLite(t)
	_, err := s.Auth.CreateUser(
		t.Context(),
		auth.NewMember{Account: "Acme", Email: ownerEmail, Role: "owner", Password: password, Operator: true},
	)
	check(t, err)
	customer := s.outsider()
	k := customer.mint()
	k.get(listingsPath)

	b := signedInBrowser(t, s)
	b.follow("All accounts")
	b.inspect("all accounts")
	b.fill("q", "OTH")
	b.follow("Filter")
	equal(t, "accounts found", len(b.rows()), 1)
	b.follow("Other")
	b.choose("plan", "Growth")
	b.fill("per_day", "many")
	b.follow("Save plan and limits")
	b.sees("is not a whole number")
	b.inspect("operator")
	b.fill("per_day", "2,500")
	b.follow("Save plan and limits")
	b.fill("credits", "40")
	b.follow("Add credits")
	k.get(summaryPath).has("daily_limit", 2500).has("monthly_limit", 2_000_000).has("credit_balance", 40)

	b.click("Suspend account")
	b.sees("Its 1 active key", "It made 1 live call today")
	b.inspect("suspend")
	k.get(listingsPath).want(200)
	b.follow("Suspend account")
	k.get(listingsPath).refused(403, "account_suspended")
	s.logIn("other@example.com").get(keysPage).want(403).says("Switch account")
	b.follow("Lift suspension")
	k.get(listingsPath).want(200)
	customer.get("/api/v1/audit?actor_id="+s.userID(ownerEmail)).
		has("data.*.action", []string{
			"account.updated", "account.updated", "account.credits_changed", "account.updated", "account.viewed",
		}).
		has("data.1.details.after.suspended", true)

	// An operator who suspends their own account can still lift that.
	b.visit("/operator/accounts/" + s.accountID("Acme") + "/suspend")
	b.follow("Suspend account")
	b.follow("Lift suspension")
	b.follow("Acme")
	b.inspect("your accounts")
}
