package e2e

import (
	"fmt"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// startOfDay moves the clock to just after midnight, so that a test has a whole day of allowances.
func (s *server) startOfDay() {
	now := s.clock.Now()
	s.clock.Advance(now.Truncate(24 * time.Hour).Add(24*time.Hour + time.Minute).Sub(now))
}

func (s *server) mailedTickets(email string) int {
	return s.count("SELECT COUNT(*) FROM tickets WHERE email = ? AND mailed", email)
}

// inviteAndWithdraw withdraws the invitation, so that the account can invite the address again.
func (c *client) inviteAndWithdraw(account, email string) *reply {
	answer := c.post(membersPage, form("email", email, "role", "auditor"))
	c.server.exec("UPDATE tickets SET ended = 'was withdrawn' WHERE account_id = ?", c.server.accountID(account))
	return answer
}

func TestInvitationsToOneAddressAreCappedOnAllNodes(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		box := s.withMail(t)
		s.startOfDay()
		var inviters []*client
		for i := range 6 {
			email := fmt.Sprintf("owner%d@example.com", i)
			s.member(fmt.Sprint("Account ", i), email, "owner")
			inviters = append(inviters, s.logIn(email))
		}
		for range 5 {
			inviters[0].inviteAndWithdraw("Account 0", ownerEmail).want(303)
		}
		inviters[0].inviteAndWithdraw("Account 0", ownerEmail).want(429).says("today")
		inviters[0].inviteAndWithdraw("Account 0", newEmail).want(303)

		s.restart()
		nodes := []*server{s, s.secondNode()}
		for range 4 {
			together(5, func(i int) *reply {
				return inviters[i+1].at(nodes[i%2]).inviteAndWithdraw(fmt.Sprint("Account ", i+1), ownerEmail)
			})
		}
		equal(t, "invitations to the address", s.mailedTickets(ownerEmail), 20)
		equal(t, "messages", len(box.messages), 21)
		for len(box.messages) > 0 {
			<-box.messages
		}

		s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
		box.next(ownerEmail, "Reset")
		s.startOfDay()
		inviters[0].inviteAndWithdraw("Account 0", ownerEmail).want(303)
		check(t, s.Auth.Prune(t.Context()))
		equal(t, "mail that is still counted", s.count("SELECT MAX(sent) FROM mail_counts"), 1)
	})
}

func TestAnInvitationThatCouldNotBeSentIsNotCounted(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	s.withMail(t)
	browser := s.logIn(ownerEmail)
	for range 7 {
		browser.post(membersPage, form("email", "bounce@example.com", "role", "auditor")).want(503)
	}
}

func TestSignUpAttemptsAreCappedAndLeaveResetsAlone(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		s.Settings.Signup = true
		box := s.withMail(t)
		s.startOfDay()
		signUp := func(from, email string) {
			s.visitor().
				from(from).
				post("/signup", form("account_name", "Startup", "email", email, "password", password)).
				want(303)
		}
		for range 3 {
			signUp("203.0.113.1", ownerEmail)
			box.next(ownerEmail, "already")
		}
		s.visitor().post("/forgot", form("email", ownerEmail)).want(303)
		equal(t, "links after the reset", s.mailedTickets(ownerEmail), 4)

		for range 7 {
			s.clock.Advance(16 * time.Minute)
			signUp("203.0.113.1", newEmail)
		}
		equal(t, "links that one stranger caused", s.mailedTickets(newEmail), 5)
		signUp("203.0.113.2", newEmail)
		equal(t, "links after the address's holder signed up", s.mailedTickets(newEmail), 6)
	}, behindProxy)
}

func TestAStrangerCannotUseUpSomeonesResets(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		box := s.withMail(t)
		s.startOfDay()
		ownBrowser := s.logIn(ownerEmail)
		ownBrowser.post("/logout", nil).want(303)
		ask := func(c *client) { c.post("/forgot", form("email", ownerEmail)).want(303) }
		for range 13 {
			s.clock.Advance(6 * time.Minute)
			ask(s.visitor())
		}
		equal(t, "links", s.mailedTickets(ownerEmail), 10)
		var newest string
		for range 10 {
			newest = box.next(ownerEmail, "Reset")
		}
		s.visitor().get(newest).want(200)

		// Past the cap, a new link is sent when the newest one is about to expire.
		s.clock.Advance(30 * time.Minute)
		ask(s.visitor())
		ask(s.visitor())
		equal(t, "links after the newest grew old", s.mailedTickets(ownerEmail), 11)
		box.next(ownerEmail, "Reset")

		ask(ownBrowser)
		equal(t, "links after the user asked in their own browser", s.mailedTickets(ownerEmail), 12)
		s.visitor().post(box.next(ownerEmail, "Reset"), form("password", "a new password")).want(303)
	})
}

func TestLeakReportsAreCappedApartFromOtherNotices(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		box := s.withMail(t)
		s.startOfDay()
		for range 22 {
			s.stranger().post("/api/v1/leaks", object{"key": owner.mint().secret}).want(202)
		}
		testenv.Eventually(
			t,
			"the outbox is empty",
			func() bool { return s.count("SELECT COUNT(*) FROM notices") == 0 },
		)
		equal(t, "messages", len(box.messages), 20)
		for range 19 {
			box.tells(ownerEmail, "reported as leaked")
		}
		box.tells(ownerEmail, "reported as leaked", "no more mail")
		equal(t, "keys that are flagged", s.count("SELECT COUNT(*) FROM api_keys WHERE leaked_at IS NOT NULL"), 22)

		owner.mintWith(object{"name": "Short-lived", "expires_at": s.in(time.Hour)})
		check(t, s.Keys.Warn(t.Context()))
		testenv.Eventually(t, "the warning comes", func() bool { return len(box.messages) > 0 })
	})
}
