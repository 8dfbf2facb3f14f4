package e2e

import (
	"html"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestEveryEventOfTheCatalogFiresInItsSamplesShape(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		shop := openTill(t, s)
		owner, sandbox, elsewhere := shop.owner, shop.owner.listen("test"), s.outsider().listen("live")
		unfired := map[string][]string{}
		for _, kind := range owner.get("/api/v1/webhooks/events").value("data").([]any) {
			unfired[kind.(object)["type"].(string)] = slices.Sorted(
				maps.Keys(find(kind, []string{"sample", "data"}).(object)),
			)
		}
		live := owner.listen("live")
		fires := func(types ...string) *reply {
			t.Helper()
			events := live.hears(types...)
			for _, event := range events {
				event.has("timestamp", s.Clock.Now()).
					hasHeader("Webhook-Timestamp", strconv.FormatInt(s.Clock.Now().Unix(), 10))
				equal(
					t,
					event.text("type"),
					slices.Sorted(maps.Keys(event.value("data").(object))),
					unfired[event.text("type")],
				)
				delete(unfired, event.text("type"))
			}
			return events[0]
		}

		k := owner.mintWith(object{"name": "Short", "expires_at": s.Clock.Now().Add(models.Day)})
		check(t, s.Keys.Warn(t.Context()))
		fires("key.created", "key.expiring").has("data.key_id", k.id).lacks(k.secret)
		k = owner.rotate(k, nil)
		s.stranger().post(leaksPath, object{"key": k.secret}).want(202)
		owner.delete(k.path).want(200)
		owner.delete(k.path).want(200)
		fires("key.rotated", "key.leaked", "key.revoked").has("data.prefix", k.secret[:14]).lacks(k.secret)

		s.setTerms(accounts.OperatorChanges{AddCredits: 1})
		owner.post(listingsPath, object{"address": ""}).want(422)
		owner.post(listingsPath, object{"address": "1 High Street"}).want(201)
		owner.patch(listingsPath+"/1/status", object{"status": "active"}).want(200)
		owner.upload(1, "a.png", picture()).want(201)
		owner.post(reviewsPath, object{"listing_number": 1}).want(201)
		owner.post(listingsPath+"/1/cancel", nil).want(200)
		fires(
			"listing.status_changed",
			"listing.created",
			"media.uploaded",
			"review.completed",
			"listing.cancelled",
		).has("data.previous_status", "draft")

		shop.paystack.OnCharge(decline)
		shop.useUp(3)
		fires("quota.exhausted", "quota.warning", "payment.failed").has("data.used", 10)
		s.setTerms(accounts.OperatorChanges{PerMonth: limit(100)})
		fires("quota.restored").has("data.limit", 100)
		shop.browser.post(billingPage+"/alert", form("threshold", "500")).want(303)
		fires("credits.low")
		owner.patch(shop.key.path, object{"budget": object{"calls": 0, "period": "day"}}).want(200)
		shop.key.get(listingsPath).want(402)
		fires("key.budget_exhausted")
		equal(t, "events that never fired", len(unfired), 0)

		sandbox.hears()
		owner.mintSandbox("listings:write").post(listingsPath, object{"address": "2 Test Road"}).want(201)
		sandbox.hears("key.created", "listing.created")
		live.hears()
		elsewhere.hears()
	}, allowPrivateTargets)
}

func TestRetriesFollowTheScheduleAndThenSwitchTheEndpointOff(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		box, owner := s.withMail(t), s.owner()
		r := owner.listen("live", "key.created")
		r.repliesWith(500)
		owner.mint()
		id := r.hears("key.created")[0].header.Get("Webhook-Id")
		for _, wait := range []time.Duration{
			5 * time.Second, 5 * time.Minute, 30 * time.Minute,
			2 * time.Hour, 5 * time.Hour, 10 * time.Hour, 14 * time.Hour, 20 * time.Hour, 24 * time.Hour,
		} {
			s.clock.Advance(wait - time.Millisecond)
			r.hears()
			s.clock.Advance(time.Millisecond)
			if wait > 5*time.Second {
				s.clock.Advance(wait / 10)
			}
			r.hears("key.created")[0].hasHeader("Webhook-Id", id).
				hasHeader("Webhook-Timestamp", strconv.FormatInt(s.Clock.Now().Unix(), 10))
		}
		box.tells(ownerEmail, "switched off", "three days", r.page)
		owner = s.signIn(ownerEmail)
		owner.get(endpointsPath+"/"+r.id).has("enabled", false).lacks(r.secret)
		owner.get("/api/v1/audit?action=webhook.updated").has("data.*.actor_id", []string{"system"}).lacks("/hook")

		// What happens meanwhile waits too.
		owner.mint()
		r.hears()
		r.repliesWith(204)
		browser := s.logIn(ownerEmail)
		browser.get(r.page).says("This endpoint is off").says("Held")
		browser.post(r.page+"/on", nil).want(303)
		r.hears("key.created", "key.created")
		browser.post(r.page+"/deliveries/"+id+"/resend", nil).want(303)
		r.hears("key.created")[0].hasHeader("Webhook-Id", id)

		s.clock.Advance(31 * models.Day)
		check(t, s.Webhooks.Prune(t.Context()))
		equal(t, "deliveries", s.count("SELECT COUNT(*) FROM webhook_deliveries"), 0)
	}, allowPrivateTargets)
}

func TestWhatAReceiversAnswerMeans(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	box, owner, behind := s.withMail(t), s.owner(), newUpstream(t)
	hanging, moved, busy, gone := owner.listen("test"), owner.listen("test"), owner.listen("test"), owner.listen("test")
	hanging.replies(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	moved.replies(func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, behind.URL, http.StatusTemporaryRedirect)
	})
	busy.replies(func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Retry-After", "90")
		w.WriteHeader(http.StatusTooManyRequests)
	})
	gone.repliesWith(410)
	owner.mintSandbox("listings:read")
	for _, r := range []*receiver{moved, busy, gone} {
		r.hears("key.created")
	}
	testenv.Eventually(t, "the slow receiver has its request", func() bool { return len(hanging.requests()) == 1 })
	owner.get(endpointsPath).has("data.*.enabled", []bool{false, true, true, true})
	s.hasNoMail(t, box)

	// A stop cuts the attempt off, and the next server makes it again at once.
	hanging.repliesWith(200)
	s.restart()
	hanging.hears("key.created", "key.created")

	s.clock.Advance(89 * time.Second)
	moved.hears("key.created")
	busy.hears()
	s.clock.Advance(time.Second)
	busy.hears("key.created")
	equal(t, "requests behind the redirect", len(behind.requests()), 0)
}

func TestTwoNodesSendEachEventOnce(t *testing.T) {
	onBoth(t, func(_ *testing.T, s *server) {
		owner := s.owner()
		r := owner.listen("live", "listing.created")
		nodes := []*server{s, s.secondNode()}
		together(
			30,
			func(i int) *reply { return owner.at(nodes[i%2]).post(listingsPath, object{"address": "A"}).want(201) },
		)
		check(s.tb, nodes[1].Dispatcher.Deliver(s.tb.Context()))
		r.hears(slices.Repeat([]string{"listing.created"}, 30)...)
	}, allowPrivateTargets)
}

var signingSecret = regexp.MustCompile(`whsec_[^"]+`)

func TestBothSecretsSignDuringARotation(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		r, browser := s.owner().listen("live"), s.logIn(ownerEmail)
		old := r.secret
		r.secret = html.UnescapeString(
			signingSecret.FindString(
				string(browser.post(r.page+"/rotate", url.Values{"generation": {"1"}}).want(200).body),
			),
		)
		browser.post(r.page+"/rotate", url.Values{"generation": {"1"}}).want(409)
		for _, oldSigns := range []bool{true, false} {
			browser.post(r.page+"/test", url.Values{"type": {"quota.warning"}}).want(303)
			equal(t, "the old secret signs", r.hears("quota.warning")[0].has("test", true).signedWith(old), oldSigns)
			s.clock.Advance(models.Day)
		}
		browser.get(r.page).want(200).lacks("whsec_")
		s.holdsNone(t, strings.TrimPrefix(old, "whsec_"), strings.TrimPrefix(r.secret, "whsec_"))
	}, allowPrivateTargets)
}

func TestAPrivateTargetIsRefusedWhenSavedAndWhenDialled(t *testing.T) {
	s := onSQLite(t, allowPrivateTargets)
	owner := s.owner()
	r := owner.listen("live")
	s.Settings.Webhooks.AllowPrivateTargets = false
	s.restart()
	owner.post(endpointsPath, object{"url": r.URL, "events": []string{"key.created"}}).invalid("url").says("private")
	owner.post(endpointsPath, object{"url": "nowhere", "events": []string{"key.lost"}, "environment": "x"}).
		invalid("url").
		invalid("events").
		invalid("environment")
	browser := s.logIn(ownerEmail)
	browser.post(r.page+"/edit", url.Values{"url": {r.URL + "/other"}}).
		want(422).
		says(r.URL + "/other").
		says("Choose at least one event")

	owner.mint()
	r.hears()
	browser.get(r.page).says("private address, so nothing was sent")
	owner.delete(endpointsPath + "/" + r.id).want(200)
	owner.get(endpointsPath).has("data", []any{})
}

func TestQuotaEventsFireOnceAMonth(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k, r := owner.mint(), owner.listen("live")
		s.setTerms(accounts.OperatorChanges{PerMonth: limit(10)})
		call := func(times int) { together(times, func(int) *reply { return k.get(listingsPath) }) }
		for range 2 {
			call(7)
			r.hears()
			call(1)
			r.hears("quota.warning")[0].has("data.used", 8).has("data.limit", 10)
			call(50)
			r.hears("quota.exhausted")
			s.restart()
			k.get(listingsPath).refused(402, "quota_exhausted")
			r.hears()
			s.logIn(ownerEmail).get(billingPage).says("ask the operator of this service")

			s.clock.Advance(31 * models.Day)
			check(t, s.Guard.Quotas.MarkAlerted(t.Context()))
			r.hears("quota.restored")[0].has("data.used", 0)
		}
	}, allowPrivateTargets)
}
