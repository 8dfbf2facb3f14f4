package e2e

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"keyward/internal/accounts"
	"keyward/internal/platform/config"
	"keyward/internal/testenv"
)

// pair is two nodes on one PostgreSQL and one Redis, each with a gateway.
type pair struct {
	*shop
	other *server
	redis *testenv.Server
}

func inPair(t *testing.T) pair {
	t.Helper()
	t.Parallel()
	redis, url := testenv.Redis(t)
	s := openShop(t, testenv.Postgres(t), "builtin_api: true\nredis_url: "+url)
	return pair{s, s.secondNode(), redis}
}

func (p pair) node(i int) *server { return []*server{p.server, p.other}[i%2] }

// doors asks a node about a key in every way there is, and returns each door's status.
func (p pair) doors(node *server, k key, service *client, token string, browser *client) map[string]string {
	status := func(r *reply) string { return fmt.Sprint(r.status) }
	proxy := k.via(node.url).
		with("X-Keyward-Token", token).
		with("X-Forwarded-Method", "GET").
		with("X-Forwarded-Uri", "/orders")
	return map[string]string{
		"API":          status(k.at(node).get(listingsPath)),
		"gateway":      status(k.via(node.gateway).get("/orders")),
		"forward-auth": status(proxy.get("/auth/check/caddy")),
		"verify":       service.at(node).post("/api/v1/verify", object{"key": k.secret}).text("status"),
		"console":      map[bool]string{true: "401", false: "200"}[strings.Contains(string(browser.at(node).run(k, "GET /orders").want(200).body), "was revoked")],
	}
}

func TestARevocationHoldsAtOnceOnEveryNodeAndAtEveryDoor(t *testing.T) {
	p := inPair(t)
	service, token, browser := p.service(false), p.serviceToken("proxy", false), p.logIn(ownerEmail)
	all := func(status string) map[string]string {
		return map[string]string{
			"API":          status,
			"gateway":      status,
			"forward-auth": status,
			"verify":       status,
			"console":      status,
		}
	}
	for i := range 6 {
		k := p.owner.mint("orders", "listings:read")
		equal(t, "before", p.doors(p.node(i), k, service, token, browser), all("200"))
		p.owner.at(p.node(i + 1)).delete(k.path).want(200)
		equal(t, "after", p.doors(p.node(i), k, service, token, browser), all("401"))
	}
}

func TestEveryChangeHoldsAtOnceOnAnotherNode(t *testing.T) {
	p := inPair(t)
	k := p.owner.mint("listings:read")
	k.at(p.other).get(listingsPath).want(200)
	for range 10 { // often enough that the database's own news cannot always be first
		p.owner.patch(k.path, object{"scopes": []string{"orders"}}).want(200)
		k.at(p.other).get(listingsPath).refused(403, "insufficient_scope")
		p.owner.patch(k.path, object{"scopes": []string{"listings:read"}}).want(200)
		k.at(p.other).get(listingsPath).want(200)

		old := k
		k = p.owner.rotate(old, object{"grace_seconds": 0})
		old.at(p.other).get(listingsPath).want(401)
		k.at(p.other).get(listingsPath).want(200)
	}
	p.owner.get(summaryPath).has("today", 21)
}

func TestLimitsQuotasAndCreditsAreExactAcrossNodes(t *testing.T) {
	p := inPair(t)
	burst := func(k key, path string) map[int]int {
		return together(50, func(i int) *reply { return k.via(p.node(i).gateway).get(path) })
	}
	limited := p.owner.mintWith(object{"name": "Limited", "scopes": []string{"orders"}, "rate_limit_per_minute": 5})
	equal(t, "under a minute limit", burst(limited, "/orders"), map[int]int{200: 5, 429: 45})
	p.clock.Advance(limited.via(p.other.gateway).get("/orders").retryAfter())
	limited.via(p.gateway).get("/orders").want(200).hasHeader("X-RateLimit-Remaining", "4")
	equal(t, "under a route's budget", burst(p.key, "/search"), map[int]int{200: 1, 429: 49})

	p.setTerms(accounts.OperatorChanges{AddCredits: 20})
	equal(t, "with credits for ten", burst(p.key, "/reports"), map[int]int{200: 10, 402: 40})
	p.key.via(p.other.gateway).get("/orders?status=503").want(503) // which is taken back
	p.setTerms(accounts.OperatorChanges{PerDay: limit(20)})
	equal(t, "under a day limit", burst(p.key, "/orders"), map[int]int{200: 3, 429: 47})
	p.clock.Advance(24 * time.Hour)
	p.setTerms(accounts.OperatorChanges{PerMonth: limit(27)})
	equal(t, "under a quota", burst(p.key, "/orders"), map[int]int{200: 7, 402: 43})
	for i := range 2 {
		p.key.via(p.node(i).gateway).get(summaryPath).has("today", 7).has("month", 27).has("credit_balance", 0)
	}
}

func TestCopiesOfARequestRunOnceAcrossNodes(t *testing.T) {
	p := inPair(t)
	k := p.owner.mint("orders", "listings:write")
	copies := func(send func(node *server) *reply, done int) {
		t.Helper()
		if statuses := together(
			20,
			func(i int) *reply { return send(p.node(i)) },
		); statuses[done] == 0 ||
			statuses[done]+statuses[409] != 20 {
			t.Errorf("statuses: %v", statuses)
		}
		for i := range 2 {
			send(p.node(i)).want(done).hasHeader("X-Idempotent-Replay", "true")
		}
	}
	copies(func(node *server) *reply {
		return k.at(node).with("Idempotency-Key", "listing").post(listingsPath, object{"address": "1 Main Street"})
	}, 201)
	copies(func(node *server) *reply {
		return k.via(node.gateway).with("Idempotency-Key", "payment").post("/payments", "{}")
	}, 200)
	equal(
		t,
		"runs",
		[]int{p.count("SELECT COUNT(*) FROM listings WHERE environment = 'live'"), len(p.upstream.requests())},
		[]int{1, 1},
	)
	k.at(p.other).get(summaryPath).has("today", 2)
}

func TestThrottlesAndJobsAreSharedByNodes(t *testing.T) {
	p := inPair(t)
	equal(t, "wrong passwords", together(20, func(i int) *reply {
		return p.node(i).stranger().post("/api/v1/session", object{"email": ownerEmail, "password": "guess"})
	}), map[int]int{401: 10, 429: 10})
	equal(
		t,
		"leak reports",
		together(
			40,
			func(i int) *reply { return p.node(i).stranger().post("/api/v1/leaks", object{"key": "unknown"}) },
		),
		map[int]int{202: 30, 429: 10},
	)

	p.owner.rotate(p.owner.mint("orders"), object{"grace_seconds": 60})
	together(30, func(i int) *reply { return p.key.via(p.node(i).gateway).get("/orders") })
	p.owner.logged(30)
	p.clock.Advance(time.Minute)
	entries := p.count("SELECT COUNT(*) FROM audit_entries")
	together(6, func(i int) *reply {
		for _, err := range []error{p.node(i).Keys.Sweep(t.Context()), p.node(i).Rollups.Update(t.Context())} {
			if err != nil {
				t.Error(err)
			}
		}
		return &reply{}
	})
	if swept := p.count("SELECT COUNT(*) FROM audit_entries WHERE action = 'key.grace_ended'"); swept != 1 {
		t.Errorf("the end of one grace has %d of %d entries", swept, entries)
	}
	p.owner.get(analyticsPath).has("data.*.requests", []int{30})
}

func TestNodesWithoutRedisSaySo(t *testing.T) {
	const warning = "minute limits are now per node"
	t.Run("with it", func(t *testing.T) {
		p := inPair(t)
		testenv.Eventually(t, "the nodes meet", func() bool { return p.count("SELECT COUNT(*) FROM nodes") == 2 })
		p.other.stop()
		equal(t, "warnings", strings.Count(p.log.String(), warning), 0)
	})
	s := start(t, testenv.Postgres(t))
	s.restart()
	equal(t, "warnings of a node that is alone", strings.Count(s.log.String(), warning), 0)
	s.secondNode()
	testenv.Eventually(t, "a node warns", func() bool { return strings.Contains(s.log.String(), warning) })
}

func TestMetricsCountRequestsAndNameNobody(t *testing.T) {
	address := testenv.Address(t)
	s := onSQLite(t, func(settings *config.Settings) { settings.MetricsListen = config.Address(address) })
	k := s.owner().mint()
	k.get(listingsPath).want(200)
	k.get(listingsPath + "/17").want(404)
	s.caller("wrong").get(listingsPath).want(401)
	s.stranger().get("/metrics").want(404)

	scraper := s.stranger().via("http://" + address)
	scraper.get("/debug/pprof/cmdline").want(404)
	testenv.Eventually(
		t,
		"the last request is counted",
		func() bool { return strings.Contains(string(scraper.get("/metrics").body), `status="401"`) },
	)
	scraper.get("/metrics").want(200).lacks("key_0").lacks("acct_").lacks("listings").
		says(`keyward_requests_total{code="",source="api",status="200"} 1`).
		says(`keyward_requests_total{code="not_found",source="api",status="404"} 1`).
		says(`keyward_request_duration_seconds_count{source="api"} 5`).
		says("keyward_access_log_backlog_bytes ").says("keyward_cache_age_seconds 0").says("go_goroutines ")
}
