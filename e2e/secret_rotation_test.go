package e2e

import (
	"context"
	"errors"
	"fmt"
	"html"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/internal/platform/serversecret"
	"keyward/internal/rotation"
	"keyward/internal/testenv"
	"keyward/models"
)

// rotateSecret does what the command does. The server goes on running, as a real one does for a moment.
func (s *server) rotateSecret(isLost bool) rotation.Result {
	s.tb.Helper()
	dataDir := string(s.Settings.DataDir)
	if isLost {
		check(s.tb, os.Remove(filepath.Join(dataDir, "secret")))
	}
	db, err := database.Open(s.tb.Context(), string(s.Settings.DatabaseURL), dataDir)
	check(s.tb, err)
	defer db.Close()
	result, err := rotation.Run(s.tb.Context(), db, s.Clock, serversecret.Sources{DataDir: dataDir, OldIsLost: isLost})
	check(s.tb, err)
	return result
}

func (s *server) everyTrailVerifies() {
	s.tb.Helper()
	ids, err := s.Accounts.IDs(s.tb.Context())
	check(s.tb, err)
	for _, id := range ids {
		_, err := s.Trail.Verify(s.tb.Context(), id)
		check(s.tb, err)
	}
}

func (r *receiver) rotateSecretIn(browser *client) {
	page := browser.post(r.page+"/rotate", form("generation", "1")).want(200)
	r.secret = html.UnescapeString(signingSecret.FindString(string(page.body)))
}

func (s *server) sessionWith(code string) *client {
	s.tb.Helper()
	return s.stranger().with("Authorization", "Bearer "+s.signInWith(code).want(201).text("token"))
}

func (s *server) logInWith(code string) *client {
	s.tb.Helper()
	browser := s.visitor()
	next := browser.post("/login", form("email", ownerEmail, "password", password)).want(303).header.Get("Location")
	browser.post(next, form("otp", code)).want(303)
	return browser
}

func TestARotatedSecretKeepsEverythingButCookies(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		idle := s.outsider()
		hook := shop.owner.listen("live", "key.created")
		previous := hook.secret
		hook.rotateSecretIn(shop.browser)
		app := shop.browser.turnOnSecondFactor()
		session := s.sessionWith(app.next())
		token := s.token(ownerEmail, app.next())

		equal(t, "counts", s.rotateSecret(false).Counts, []rotation.Count{
			{Noun: "two-factor secret", Changed: 1}, {Noun: "webhook secret", Changed: 2},
			{Noun: "saved card", Changed: 1}, {Noun: "ACME key"},
		})
		s.rotateSecret(false)
		s.restart()

		shop.browser.get(billingPage).want(303)
		token.get(listingsPath + "/9").want(404)
		session.mint("listings:read")
		equal(t, "the previous webhook secret signs", hook.hears("key.created")[0].signedWith(previous), true)
		browser := s.logInWith(app.next())
		browser.get(auditPage).says("Signing key changed").says(s.Trail.PublicKey()).lacks("previous key signature")
		shop.useUp(9)
		shop.ends("paid", 1, 1, 15)

		s.member("Younger", "younger@example.com", "owner")
		s.everyTrailVerifies()
		for _, format := range []string{"csv", "jsonl"} {
			count, err := s.verifyExport(string(idle.get("/api/v1/audit?format="+format).body), false)
			check(t, err)
			equal(t, "the idle account's export has more than its first entries", count >= 5, true)
			count, err = s.verifyExport(string(session.get("/api/v1/audit?action=key.created&format="+format).body), true)
			check(t, err)
			equal(t, "two keys, with two changes between them", count, 4)
		}
		session.get("/api/v1/audit?action=key.created").has("data.*.action", []string{"key.created", "key.created"})
	})
}

func TestANodeWithTheOldSecretWritesNothingWithIt(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		key := owner.mint("listings:read")
		var writers sync.WaitGroup
		for i := range 3 {
			member := s.member(fmt.Sprint("Account ", i), fmt.Sprintf("user%d@example.com", i), "owner")
			writers.Go(func() {
				for {
					created := member.post(endpointsPath, object{"url": "http://127.0.0.1:1/", "events": []string{"quota.warning"}})
					if created.status != 201 || member.delete(endpointsPath+"/"+created.text("id")).status == 503 {
						return
					}
				}
			})
		}
		testenv.Eventually(t, "writes are under way", func() bool {
			return s.count("SELECT COUNT(*) FROM audit_entries WHERE action = 'webhook.created'") > 5
		})
		s.rotateSecret(false)
		writers.Wait()

		owner.post("/api/v1/keys", object{"name": "Late", "scopes": []string{"listings:read"}}).want(503).says("secret")
		s.stranger().post("/api/v1/session", object{"email": ownerEmail, "password": password}).want(503)
		err := s.DB.Write(t.Context(), func(ctx context.Context, tx *database.Tx) error {
			_, err := s.Secret.Box("certificates").Seal(tx, "id", "text")
			return err
		})
		equal(t, "sealing is refused", errors.Is(err, serversecret.ErrReplaced), true)
		key.get(listingsPath).want(200)

		s.restart()
		s.everyTrailVerifies()
		for _, count := range s.rotateSecret(false).Counts {
			equal(t, count.Noun+"s of the old secret", count.Damaged, 0)
		}
	}, allowPrivateTargets)
}

func TestTheOldKeyCannotContinueAStoredTrail(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		before, err := s.DB.Fact(t.Context(), "secret_fingerprint")
		check(t, err)
		s.rotateSecret(false)
		current := s.secondNode()
		current.member("Younger", "younger@example.com", "owner")

		// With its fingerprint put back, the old node signs as someone would who has the database and the old secret.
		s.exec("UPDATE facts SET value = ? WHERE name = 'secret_fingerprint'", before)
		wantBreak := func(what, account string) {
			t.Helper()
			_, err := current.Trail.Verify(t.Context(), s.accountID(account))
			equal(t, what, errors.As(err, new(*audit.BreakError)), true)
		}
		current.everyTrailVerifies()
		s.signIn(ownerEmail)
		wantBreak("an entry after the change", "Acme")
		s.signIn("younger@example.com")
		wantBreak("an entry in a younger account", "Younger")
		s.outsider()
		wantBreak("a whole new account", "Other")
		s.exec("DELETE FROM audit_entries WHERE sequence >= (SELECT sequence FROM audit_entries WHERE action = 'audit.key_changed')")
		s.signIn(ownerEmail)
		wantBreak("an entry in place of the change", "Acme")
	})
}

func TestALostSecretIsReplacedWithoutOpeningAnything(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		hook := shop.owner.listen("live", "key.created")
		app := shop.browser.turnOnSecondFactor()
		oldKey := s.Trail.PublicKey()
		s.stop()
		equal(t, "the previous key", s.rotateSecret(true).Trails.PreviousKey, oldKey)
		s.restart()

		shop.key.get(listingsPath).want(200)
		s.signInWith("").want(401).says("otp: ")
		s.signInWith(app.next()).want(401).says("otp: ")
		browser := s.logInWith(app.recovery[0])
		browser.get(billingPage).want(200).lacks("4081")
		equal(t, "the cap", shop.topUpCap(), 0)

		s.sessionWith(app.recovery[1]).mint("listings:read")
		browser.get(hook.page).says("The server lost this endpoint")
		hook.rotateSecretIn(browser)
		check(t, s.Webhooks.Enable(t.Context(), models.CommandActor(s.accountID("Acme")), hook.id))
		hook.hears("key.created")
		s.everyTrailVerifies()
	})
}

func TestAChangeOfSigningKeyIsQueuedForTheLogExport(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		s.owner()
		s.outsider()
		s.rotateSecret(false)
		equal(t, "queued while the export is off", s.count("SELECT COUNT(*) FROM unsent_audit_entries"), 0)
		s.exec("INSERT INTO log_export VALUES (1, 0, '', ?, 0, ?)", s.Clock.Now(), s.Clock.Now())
		s.rotateSecret(false)
		equal(t, "queued", s.count("SELECT COUNT(*) FROM unsent_audit_entries WHERE line LIKE '%audit.key_changed%'"), 2)
	})
}
