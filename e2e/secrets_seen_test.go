package e2e

import (
	"testing"
	"time"
)

func TestRemovalListsEverySecretThatStillWorks(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, developer := s.owner(), s.member("Acme", newEmail, "developer")
		named := func(c *client, name string) key { return c.mintWith(object{"name": name}) }
		inGrace := developer.rotate(named(owner, "Rotated twice"), nil)
		owner.rotate(inGrace, nil)
		firstSecret := owner.rotate(named(developer, "First secret in grace"), nil)
		current := named(developer, "Current secret")
		both := developer.rotate(named(developer, "Both secrets"), nil)

		owner.rotate(owner.rotate(named(developer, "Stopped by two rotations"), nil), nil)
		owner.rotate(named(developer, "Stopped with no grace"), object{"grace_seconds": 0})
		owner.rotate(named(developer, "Stopped after its grace"), object{"grace_seconds": 60})
		owner.delete(named(developer, "Stopped by revocation").path).want(200)
		developer.mintWith(object{"name": "Stopped by expiry", "expires_at": s.in(time.Minute)})
		owner.rotate(named(owner, "Never seen"), nil)
		s.clock.Advance(2 * time.Minute)

		browser, removal := s.logIn(ownerEmail), membersPage+"/"+s.userID(newEmail)+"/remove"
		before := browser.get(removal).want(200)
		list := browser.post(removal, nil).want(303).header.Get("Location")
		after := browser.get(list).want(200).says(newEmail)
		for _, page := range []*reply{before, after} {
			page.says("Rotated twice").says("First secret in grace").says("Current secret").says("Both secrets")
			page.lacks("Stopped ").lacks("Never seen").lacks(inGrace.secret)
		}
		after.says(inGrace.id + "/end-grace").lacks(inGrace.id + "/rotate").says(firstSecret.id + "/end-grace")
		after.says(current.id + "/rotate").says(current.id + "/revoke").lacks(current.id + "/end-grace")
		after.says(both.id + "/rotate").says(both.id + "/end-grace")

		inGrace.get(listingsPath).want(200)
		browser.post(keysPage+"/"+inGrace.id+"/end-grace?seen_by="+s.userID(newEmail), nil).
			want(303).
			hasHeader("Location", list)
		inGrace.get(listingsPath).want(401)
		browser.get(list).lacks("Rotated twice")

		s.outsider()
		s.logIn("other@example.com").get(list).want(200).lacks("Current secret").lacks(newEmail)
	})
}

func TestRemovalListsTheirWebhookEndpoints(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner, developer := s.owner(), s.member("Acme", newEmail, "developer")
		browser, theirs := s.logIn(ownerEmail), s.logIn(newEmail)
		listen := func(c *client) *receiver { return c.listen("test", "key.created") }
		edit := func(c *client, r *receiver, path, event string) {
			c.post(r.page+"/edit", form("url", r.URL+path, "events", event)).want(303)
		}
		created, redirected, redirectedBack, eventsOnly := listen(
			developer,
		), listen(
			owner,
		), listen(
			owner,
		), listen(
			owner,
		)
		rotated, inGrace, switched, deleted := listen(owner), listen(owner), listen(owner), listen(developer)
		edit(theirs, redirected, "/theirs", "key.revoked")
		edit(theirs, redirectedBack, "/theirs", "key.created")
		edit(browser, redirectedBack, "/hook", "key.created")
		edit(theirs, eventsOnly, "/hook", "key.revoked")
		theirs.post(rotated.page+"/rotate", form("generation", "1")).want(200)
		theirs.post(inGrace.page+"/rotate", form("generation", "1")).want(200)
		browser.post(inGrace.page+"/rotate", form("generation", "2")).want(200)
		theirs.post(switched.page+"/off", nil).want(303)
		theirs.post(switched.page+"/on", nil).want(303)
		owner.delete(endpointsPath + "/" + deleted.id).want(200)

		removal := membersPage + "/" + s.userID(newEmail) + "/remove"
		browser.get(removal).says(created.URL + "/hook").says(redirected.URL + "/theirs").lacks(switched.URL + "/hook")
		list := browser.post(removal, nil).want(303).header.Get("Location")
		page := browser.get(list).
			says(created.id + "/rotate").
			says(redirected.id + "/edit").
			lacks(redirected.id + "/rotate")
		page.says(rotated.id + "/rotate").says(inGrace.id + "/end-grace").lacks(inGrace.id + "/rotate")
		page.lacks(redirectedBack.id).lacks(eventsOnly.id).lacks(switched.id).lacks(deleted.id)

		browser.get(inGrace.page + "/end-grace").want(200).says("it will reject every delivery")
		browser.post(inGrace.page+"/end-grace", nil).want(303)
		browser.post(rotated.page+"/rotate", form("generation", "2")).want(200)
		browser.get(list).lacks(inGrace.id).says(rotated.id + "/end-grace")
		s.clock.Advance(24 * time.Hour)
		browser.get(list).want(200).lacks(rotated.id)

		// The first release recorded only an endpoint's host, so any edit from then may have changed the path.
		s.exec(
			`UPDATE audit_entries SET details = '{"before":{"events":["key.created"]},"after":{"events":["key.revoked"]}}'
			WHERE action = 'webhook.updated' AND target_id = ?`,
			eventsOnly.id,
		)
		s.exec(
			`UPDATE audit_entries SET details = '{}' WHERE action = 'webhook.updated' AND target_id = ?`,
			redirected.id,
		)
		browser.get(list).says(eventsOnly.id + "/edit").says(redirected.id + "/edit").says("may have changed")

		s.member("Acme", "auditor@example.com", "auditor")
		s.logIn("auditor@example.com").get(list).want(200).lacks(created.URL).says("only API keys")
	}, allowPrivateTargets)
}

func TestSecretsOfAMemberWhoLeftOrWasDemoted(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		s.owner()
		s.member("Acme", newEmail, "developer").mintWith(object{"name": "Their laptop"})
		browser, id := s.logIn(ownerEmail), s.userID(newEmail)
		list := membersPage + "/keys?by=" + id
		browser.post(membersPage+"/"+id+"/role", form("role", "auditor")).want(303).hasHeader("Location", list)
		browser.post(membersPage+"/"+id+"/role", form("role", "developer")).want(303).hasHeader("Location", membersPage)
		browser.get(membersPage).lacks("Former members")

		s.logIn(newEmail).post("/settings/accounts/"+s.accountID("Acme")+"/leave", nil).want(303)
		browser.get(membersPage).says("Former members").says(newEmail).says(list)
		browser.get(list).says("Their laptop")

		s.member("Acme", newEmail, "developer")
		browser.get(membersPage).lacks("Former members")
	})
}
