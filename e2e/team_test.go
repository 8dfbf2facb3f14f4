package e2e

import (
	"strings"
	"testing"

	"keyward/models"
)

const (
	membersPage = "/settings/members"
	newEmail    = "new@example.com"
)

// invite returns the path of the link that is shown to be copied.
func (c *client) invite(email, role string) string {
	c.server.tb.Helper()
	link := linkInText.FindSubmatch(c.post(membersPage, form("email", email, "role", role)).want(200).body)
	if link == nil {
		c.server.tb.Fatal("no link is shown")
	}
	return string(link[1])
}

func (s *server) userID(email string) (id string) {
	s.tb.Helper()
	check(s.tb, s.DB.Read(s.tb.Context()).Raw("SELECT id FROM users WHERE email = ?", email).Scan(&id).Error)
	return id
}

func TestACopiedInvitation(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		session := s.owner()
		s.outsider()
		owner := s.logIn(ownerEmail)
		link := owner.invite(" New@Example.com", "developer")
		owner.post(membersPage, form("email", newEmail, "role", "owner")).want(422).says("has an invitation")
		owner.post(membersPage, form("email", ownerEmail, "role", "owner")).want(422).says("is a member already")
		owner.post(link, nil).want(403).says("is for new@example.com")

		statuses := together(4, func(int) *reply { return s.visitor().post(link, form("password", password)) })
		equal(t, "who got in", statuses[303], 1)
		s.visitor().get(link).want(410).says("was used already")
		s.logIn(newEmail).get("/settings/profile").says("Not confirmed")
		session.get("/api/v1/users").has("data.*.role", []string{"developer", "owner"})

		// For a user who exists, the page is the same, and the link alone opens nothing.
		known, unknown := owner.invite("other@example.com", "auditor"), owner.invite("third@example.com", "auditor")
		plain := strings.NewReplacer(known[8:], "", unknown[8:], "", "other@", "", "third@", "")
		equal(
			t,
			"the pages",
			plain.Replace(string(s.visitor().get(known).body)),
			plain.Replace(string(s.visitor().get(unknown).body)),
		)
		thief := s.visitor()
		thief.post(known, form("password", "a password of my own")).want(409).says("Sign in with it instead")
		thief.get(keysPage).want(303)
		invited := s.logIn("other@example.com")
		invited.post(known, nil).want(303)
		invited.get("/api/v1/audit?action=member.added").
			has("data.0.details.after.role", "auditor").
			has("data.0.account_id", s.accountID("Acme"))

		withdrawn := owner.invite("fourth@example.com", "owner")
		owner.post("/settings/invitations/"+session.get("/api/v1/audit").text("data.0.target_id")+"/withdraw", nil).
			want(303)
		s.visitor().post(withdrawn, form("password", password)).want(410).says("was withdrawn")
		s.clock.Advance(7 * models.Day)
		s.visitor().post(unknown, form("password", password)).want(410).says("has expired")
	})
}

func TestAMailedInvitationConfirmsItsAddress(t *testing.T) {
	s := onSQLite(t)
	s.owner()
	owner, unconfirmed := s.logIn(ownerEmail), s.visitor()
	unconfirmed.post(owner.invite("copied@example.com", "auditor"), form("password", password)).want(303)
	box := s.withMail(t)

	owner.post(membersPage, form("email", newEmail, "role", "auditor")).want(303)
	link := box.next(newEmail, "Join Acme")
	owner.get(membersPage).says(newEmail).lacks(link)
	newcomer := s.visitor()
	newcomer.post(link, form("password", password)).want(303)
	newcomer.get("/settings/profile").says("Confirmed")

	owner.post(membersPage, form("email", "bounce@example.com", "role", "auditor")).
		want(503).
		says("could not be sent").
		lacks("Open invitations")

	unconfirmed.post("/settings/profile/confirm", nil).want(303)
	link = box.next("copied@example.com", "Confirm")
	s.visitor().post(link, nil).hasHeader("Location", "/login")
	newcomer.post(link, nil).want(403)
	unconfirmed.post(link, nil).want(303)
	unconfirmed.get("/settings/profile").says("Confirmed")
	unconfirmed.post(link, nil).want(410)
}

func TestRemovingAMember(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		session, leaving := s.owner(), s.member("Acme", newEmail, "owner")
		owner, browser, token := s.logIn(ownerEmail), s.logIn(newEmail), s.token(newEmail, "")
		made := leaving.mintWith(object{"name": "Made by them"})
		leaving.rotate(session.mintWith(object{"name": "Rotated by them"}), nil)
		session.mintWith(object{"name": "Never seen"})
		wayBack := browser.invite("friend@example.com", "owner")

		next := owner.post(membersPage+"/"+s.userID(newEmail)+"/remove", nil).want(303).header.Get("Location")
		leaving.get("/api/v1/keys").want(401)
		token.get(listingsPath).want(401)
		browser.get(keysPage).want(303)
		s.visitor().get(wayBack).want(410).says("no longer an owner")
		made.get(listingsPath).want(200)

		owner.get(next).says("Made by them").says("Rotated by them").lacks("Never seen").says(made.id + "/rotate")
		session.rotate(made, nil)
		owner.get(next).says("Rotated since").lacks(made.id + "/rotate")
		session.get("/api/v1/audit?action=member.removed").has("data.*.target_name", []string{newEmail})

		browser = s.logIn(newEmail)
		browser.get(keysPage).hasHeader("Location", "/settings/accounts")
		browser.get("/settings/accounts").says("You are in no account")
		browser.get("/settings/security").want(200)
		browser.get(listingsPath).refused(403, "forbidden")
		s.signIn(newEmail).delete("/api/v1/session").want(204)
	})
}

func TestTheLastOwnerStays(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		developer := s.member("Acme", newEmail, "developer")
		emails, leave := []string{ownerEmail, newEmail}, "/settings/accounts/"+s.accountID("Acme")+"/leave"
		owner, self := s.logIn(ownerEmail), membersPage+"/"+s.userID(ownerEmail)
		for _, r := range []*reply{owner.post(leave, nil), owner.post(self+"/role", form("role", "auditor")), owner.post(self+"/remove", nil)} {
			r.want(409).says("last owner")
		}
		developer.get(transactionsPath).want(403)
		owner.post(membersPage+"/"+s.userID(newEmail)+"/role", form("role", "owner")).want(303)
		developer.get(transactionsPath).want(200)

		owners, ids := []*client{owner, s.logIn(newEmail)}, []string{s.userID(emails[1]), s.userID(emails[0])}
		together(8, func(i int) *reply {
			if i < 4 {
				return owners[i%2].post(membersPage+"/"+ids[i%2]+"/role", form("role", "auditor"))
			}
			return owners[i%2].post(leave, nil)
		})
		equal(
			t,
			"owners after both tried to demote the other and leave",
			s.count("SELECT COUNT(*) FROM memberships WHERE role = 'owner'"),
			1,
		)
	})
}

func TestSwitchingAndLeavingAccounts(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner().mintWith(object{"name": "In Acme"})
		s.outsider().mintWith(object{"name": "In Other"})
		s.clock.Advance(1e9)
		elsewhere := s.member("Other", ownerEmail, "auditor")
		browser, other := s.logIn(ownerEmail), "/settings/accounts/"+s.accountID("Other")

		browser.post(other+"/switch", nil).want(303)
		browser.get(keysPage).says("In Other").lacks("In Acme").lacks("Create new key")
		browser.get("/api/v1/keys").has("data.*.name", []string{"In Other"})
		elsewhere.get("/api/v1/keys").has("data.*.name", []string{"In Acme"})

		browser.post(other+"/leave", nil).want(303)
		browser.get(keysPage).says("In Acme")
		browser.post(other+"/switch", nil).want(404)
	})
}

func TestOpenSessionsCanBeEnded(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		first := s.owner()
		second, browser := s.signIn(ownerEmail), s.logIn(ownerEmail)
		browser.get(securityPage).says("This one").says(s.idOf("sessions"))
		browser.post(securityPage+"/sessions/"+s.idOf("sessions")+"/end", nil).want(303)
		first.get(summaryPath).want(401)
		second.get(summaryPath).want(200)

		browser.post(securityPage+"/password", form("current_password", "wrong", "new_password", "a new password")).
			want(422).
			says("not your current password")
		browser.post(securityPage+"/password", form("current_password", password, "new_password", "a new password")).
			want(303)
		second.get(summaryPath).want(401)
		s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": password}).want(401)
		s.stranger().post("/api/v1/session", object{"email": "nobody@example.com", "password": password}).want(401)

		entries := browser.get("/api/v1/audit?target_id=" + s.userID(ownerEmail))
		equal(
			t,
			"actions",
			entries.text("data.*.action"),
			"[user.sign_in_failed user.password_changed user.sign_in_failed user.session_ended user.signed_in user.signed_in user.signed_in member.added]",
		)
		entries.has("data.0.actor_id", "anonymous").has("data.0.ip", "127.0.0.1").lacks(password)
	})
}
