package e2e

import (
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/models"
)

func (c *client) askForAddress(email string) *reply {
	return c.post(profilePage+"/email", form("new_email", email))
}

func TestAnAddressChangesOnlyByALinkThatWasMailedToIt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		browser := s.operator()
		browser.mintAdminToken("Mine")
		browser.askForAddress(newEmail).want(409).says("sends no e-mail")
		s.outsider()
		box, elsewhere, outsider := s.withMail(t), s.signIn(ownerEmail), s.logIn("other@example.com")
		browser.askForAddress("nonsense").want(422).says(`value="nonsense"`)
		browser.askForAddress(ownerEmail).want(422)

		// An address that has a user gets the same answer and the same mail. Only its reader learns more.
		browser.askForAddress("other@example.com").want(303)
		taken := box.next("other@example.com", "Confirm your new address")
		outsider.get(taken).want(403)
		outsider.post(taken, nil).want(403)
		browser.post(taken, nil).want(409)

		s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
		reset := box.next(ownerEmail, "Reset")
		browser.askForAddress(" New@Example.com ").want(303)
		link := box.next(newEmail, "Confirm your new address")
		browser.get(taken).want(410)
		s.visitor().post(link, nil).want(303).hasHeader("Location", "/login")
		browser.get(link).want(200)
		elsewhere.get("/api/v1/keys").want(200)

		browser.post(link, nil).want(303)
		box.wantMail("address was changed", "to "+newEmail, ownerEmail)
		browser.post(link, nil).want(410)
		s.visitor().get(reset).want(410)
		elsewhere.get("/api/v1/keys").want(401)
		s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": password}).want(401)
		s.signIn(newEmail).get("/api/v1/audit?action=user.email_changed").
			has("data.0.target_name", newEmail).has("data.0.details.after.previous_email", ownerEmail)
		equal(t, "their service tokens", s.count("SELECT COUNT(*) FROM service_tokens WHERE created_by = ?", newEmail), 1)
	})
}

func TestAChangeOfAddressCanBeStopped(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	box, browser := s.withMail(t), s.logIn(ownerEmail)
	ask := func(email string) string {
		browser.askForAddress(email).want(303)
		return box.next(email, "Confirm your new address")
	}
	link := ask(newEmail)
	browser.post(securityPage+"/sessions/end-others", nil).want(303)
	browser.post(link, nil).want(410)

	link = ask(newEmail)
	s.setTerms(accounts.OperatorChanges{Suspended: models.Some(true)})
	browser.askForAddress(newEmail).want(409).says("suspended")
	browser.post(link, nil).want(409)
	s.setTerms(accounts.OperatorChanges{Suspended: models.Some(false)})

	for _, name := range "abcdefgh" {
		link = ask(string(name) + "@example.com")
	}
	browser.askForAddress("eleventh@example.com").want(429)
	s.clock.Advance(time.Hour)
	browser.post(link, nil).want(410)
	browser.askForAddress(newEmail).want(303).hasHeader("Location", "/login")
}

func TestSingleSignOnFindsAUserAfterAChangeOfAddress(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	p := s.withProvider(t)
	p.signIn(s.visitor(), "1", ownerEmail).want(303)
	check(t, s.Auth.SetEmail(t.Context(), ownerEmail, newEmail))
	browser := s.visitor()
	p.signIn(browser, "1", ownerEmail).want(303)
	browser.get(profilePage).says(newEmail)
	// Whoever gets the old address at the provider is a stranger.
	p.signIn(s.visitor(), "2", ownerEmail).want(401)
}

func TestAChangeOfAddressEndsTheInvitationsInTheOldMailbox(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		s.outsider()
		inviter, unconfirmed := s.logIn("other@example.com"), partnerEmail
		s.visitor().post(s.logIn(ownerEmail).invite(unconfirmed, "auditor"), form("password", password)).want(303)
		toOwner, toUnconfirmed := inviter.invite(ownerEmail, "owner"), inviter.invite(unconfirmed, "auditor")

		check(t, s.Auth.SetEmail(t.Context(), ownerEmail, newEmail))
		s.visitor().post(toOwner, form("password", password)).want(410).says("no longer has")
		// That user never proved the address, so its invitations may be meant for someone else.
		check(t, s.Auth.SetEmail(t.Context(), unconfirmed, "moved@example.com"))
		s.visitor().post(toUnconfirmed, form("password", password)).want(303)
	})
}

func TestAStrangerCannotUseUpTheLinksToAnAddress(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.outsider()
	s.withMail(t)
	s.startOfDay()
	for range 10 {
		s.logIn("other@example.com").askForAddress(newEmail)
		s.clock.Advance(16 * time.Minute)
	}
	equal(t, "the stranger's links", s.mailedTickets(newEmail), 5)
	s.logIn(ownerEmail).askForAddress(newEmail).want(303)
	equal(t, "all links", s.mailedTickets(newEmail), 6)
}

func TestAnAddressesFormerUserGetsFewGuessesAtTheNextOnesPassword(t *testing.T) {
	s := onSQLite(t, behindProxy)
	s.owner()
	// Each sign-in leaves a cookie that marks another browser as known for the address.
	var browsers []*client
	for range 4 {
		browsers = append(browsers, s.logIn(ownerEmail))
	}
	check(t, s.Auth.SetEmail(t.Context(), ownerEmail, newEmail))
	s.member("Globex", ownerEmail, "owner")

	guesses := 0
	for _, browser := range browsers {
		for range 10 {
			if browser.from("203.0.113.7").post("/login", credentials(ownerEmail, "a wrong guess")).status == 401 {
				guesses++
			}
		}
	}
	equal(t, "guesses from known browsers, and then from their network address", guesses, 15+10)
	browsers[0].from("198.51.100.1").post("/login", credentials(ownerEmail, password)).want(303)
}
