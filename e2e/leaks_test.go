package e2e

import (
	"net/url"
	"testing"
	"time"

	"keyward/models"
)

const leaksPath = "/api/v1/leaks"

func TestALeakIsFlaggedAndToldOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		box, owner := s.withMail(t), s.owner()
		s.member("Acme", "developer@example.com", "developer")
		k, sandbox, r := owner.mint(), owner.mintSandbox("listings:read"), owner.listen("live", "key.leaked")
		answer := string(s.stranger().post(leaksPath, object{"key": " " + k.secret + "\n"}).want(202).body)
		for _, text := range []string{k.secret, sandbox.secret, flipOneLetter(k.secret), models.NewSecret("sk_live_").Reveal(), "", "\x00"} {
			equal(t, "answer", string(s.stranger().post(leaksPath, object{"key": text}).want(202).body), answer)
		}
		s.stranger().post(leaksPath, nil).invalid("key")
		r.hears("key.leaked")
		box.tells(ownerEmail, "reported as leaked", "It still works", k.id)
		s.hasNoMail(t, box)
		owner.get(k.path).has("leaked_at", s.Clock.Now())
		owner.get("/api/v1/audit?action=key.leaked").has("data.*.actor_id", []string{"anonymous", "anonymous"})
		k.get(listingsPath).want(200)

		s.checkUp(t, k, "This key was reported as leaked").mend().want(200)
		k.get(listingsPath).want(401)
		s.checkUp(t, k)
		s.holdsNone(t, k.secret)
		equal(
			t,
			"a flood",
			together(30, func(int) *reply { return s.stranger().post(leaksPath, object{"key": "x"}) }),
			map[int]int{202: 22, 429: 8},
		)
	}, allowPrivateTargets)
}

func TestAnAccountCanHaveALeakedSecretStoppedAtOnce(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		old := owner.mint()
		k, r := owner.rotate(old, nil), owner.listen("live")
		report := func(k key) { s.stranger().post(leaksPath, object{"key": k.secret}).want(202) }
		report(old)
		r.hears("key.leaked")
		s.checkUp(t, k, "The old secret was reported as leaked")

		s.logIn(ownerEmail).post(accountPage, url.Values{"revoke_leaked_keys": {"false", "true"}}).want(303)
		for range 2 { // a secret that has stopped cannot be used to revoke its key
			report(old)
			old.get(listingsPath).want(401)
			k.get(listingsPath).want(200)
		}
		report(k)
		k.get(listingsPath).want(401)
		r.hears("key.leaked", "key.revoked")[0].has("data.revoked_at", s.Clock.Now())
	}, allowPrivateTargets)
}

func TestOwnersAreWarnedOnceOfEachEnd(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		box, owner := s.withMail(t), s.owner()
		r, expiry := owner.listen("live", "key.expiring"), s.Clock.Now().Add(8*models.Day)
		expiring, used, idle := owner.mintWith(
			object{"name": "Seasonal", "expires_at": expiry},
		), owner.mintWith(
			object{"name": "Lagging"},
		), owner.mint()
		owner.mintWith(object{"name": "Toy", "environment": "test", "expires_at": expiry})
		owner.rotate(used, object{"grace_seconds": 4 * 24 * 3600})
		owner.rotate(idle, object{"grace_seconds": 4 * 24 * 3600})
		after := func(wait time.Duration) {
			s.clock.Advance(wait)
			used.get(listingsPath)
			check(t, s.Keys.Uses.Flush(t.Context()))
			check(t, s.Keys.Warn(t.Context()))
			check(t, s.Keys.Warn(t.Context()))
		}
		after(models.Day - time.Second)
		r.hears()
		after(time.Second)
		r.hears("key.expiring")[0].has("data.key_id", expiring.id)
		box.tells(ownerEmail, "expires soon", "Seasonal", "Mar 12, 2030")
		after(2 * models.Day)
		box.tells(ownerEmail, "old secret is still in use", "Lagging")

		s.signIn(ownerEmail).patch(expiring.path, object{"expires_at": expiry.Add(time.Hour)}).want(200)
		after(time.Hour)
		r.hears("key.expiring")
		box.tells(ownerEmail, "expires soon")
		s.hasNoMail(t, box)
	}, allowPrivateTargets)
}

func TestAdviceOnAMissingWebhook(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	owner, browser := s.owner(), s.logIn(ownerEmail)
	page := keysPage + "/" + owner.mint().id
	owner.listen("test")
	browser.get(page).says(noWebhook).says("key.rotated or quota.exhausted")
	owner.listen("live", "key.rotated")
	browser.get(page).says("gets quota.exhausted,")
	owner.listen("live", "quota.exhausted")
	browser.get(page).lacks(noWebhook)
}
