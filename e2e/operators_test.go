package e2e

import (
	"regexp"
	"testing"
	"time"

	"keyward/models"
)

const (
	operatorsPage     = "/operator/operators"
	serviceTokensPage = "/operator/service-tokens"
)

var serviceTokenInPage = regexp.MustCompile(`kwo_[0-9A-Za-z]{48}`)

// operator makes the first account, whose owner is an operator, and returns their browser.
func (s *server) operator() *client {
	s.tb.Helper()
	s.owner()
	_, err := s.Accounts.GrantOperator(s.tb.Context(), models.CommandActor(""), ownerEmail)
	check(s.tb, err)
	return s.logIn(ownerEmail)
}

// mintAdminToken creates a service token on the operator's page, and returns a client that sends it.
func (c *client) mintAdminToken(name string) *client {
	page := c.post(serviceTokensPage, form("name", name, "admin", "true")).want(200)
	return c.server.stranger().with("Authorization", "Bearer "+string(serviceTokenInPage.Find(page.body)))
}

func TestAnOperatorNeedsASecondFactorWhereOneIsRequired(t *testing.T) {
	wantClosedUntilEnrolled := func(t *testing.T, s *server, operator *client) {
		for _, page := range []string{serviceTokensPage, operatorsPage, "/operator/accounts/" + s.accountID("Acme")} {
			operator.get(page).want(303).hasHeader("Location", securityPage)
			operator.post(page, form("name", "Mine", "admin", "true", "credits", "5")).
				want(303).
				hasHeader("Location", securityPage)
		}
		operator.get(securityPage).says("pages require a second factor")
		equal(t, "service tokens", s.count("SELECT COUNT(*) FROM service_tokens"), 0)
		operator.turnOnSecondFactor()
		operator.mintAdminToken("Mine").get(adminAccountsPath).want(200)
	}
	t.Run("by an account that they are not in just now", func(t *testing.T) {
		s := onSQLite(t)
		operator := s.operator()
		s.member("Second", ownerEmail, "auditor")
		s.exec("UPDATE accounts SET require_second_factor = TRUE WHERE name = 'Second'")
		wantClosedUntilEnrolled(t, s, operator)
	})
	t.Run("by the settings", func(t *testing.T) {
		s := onSQLite(t, withSettings(t, "operators: {require_second_factor: true}"))
		wantClosedUntilEnrolled(t, s, s.operator())
	})
}

func TestOperatorsAddAndRevokeEachOther(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		const email = "other@example.com"
		first, outsider := s.operator(), s.outsider()
		second := s.logIn(email)
		first.post(operatorsPage+"/"+s.userID(ownerEmail)+"/revoke", nil).want(409).says("last operator")
		first.post(operatorsPage, form("email", "nobody@example.com")).want(422).says("There is no user")
		s.visitor().post(first.invite(newEmail, "auditor"), form("password", password)).want(303)
		first.post(operatorsPage, form("email", newEmail)).want(422).says("has not confirmed")

		first.post(operatorsPage, form("email", " Other@Example.com ")).want(303)
		kept, revoked := second.mintAdminToken("Billing job"), second.mintAdminToken("Their laptop")
		first.mintAdminToken("Not theirs")
		revocation := operatorsPage + "/" + s.userID(email) + "/revoke"
		first.get(revocation).says("Billing job").says("Their laptop").lacks("Not theirs")

		second.wantRefusedLate(t, "POST", serviceTokensPage, form("name", "Last one", "admin", "true"), func() {
			first.post(revocation, form("token", "Their laptop")).want(303)
		})
		second.get(serviceTokensPage).want(403)
		revoked.get(adminAccountsPath).want(401)
		kept.get(adminAccountsPath).want(200)

		for _, trail := range []*client{first, outsider} {
			trail.get("/api/v1/audit?target_id="+s.userID(email)+"&actor_id="+s.userID(ownerEmail)).
				has("data.*.action", []string{"user.operator_revoked", "user.operator_granted"})
		}
	})
}

func TestTheOperatorsPageInChromium(t *testing.T) {
	s := onSQLite(t)
	s.operator()
	s.member("Acme", "colleague@example.com", "developer")
	b := signedInBrowser(t, s)
	b.follow("Operators")
	b.fill("email", "colleague@example.com")
	b.follow("Make operator")
	b.inspect("operators")
	token := s.logIn("colleague@example.com").mintAdminToken("Their laptop")

	b.visit(operatorsPage + "/" + s.userID("colleague@example.com") + "/revoke")
	b.inspect("revoke an operator")
	s.clock.Advance(time.Hour)
	b.follow("Revoke operator")
	b.sees("Nothing was changed yet")
	b.inspect("sign in again")
	b.fill("email", ownerEmail)
	b.fill("password", password)
	b.follow("Sign in")
	b.click("Their laptop")
	b.follow("Revoke operator")
	b.sees("is no longer an operator")
	token.get(adminAccountsPath).want(401)
}
