package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/testenv"
)

func TestTwentyKillsDuringWritesLoseAndRepeatNothing(t *testing.T) {
	t.Parallel()
	testenv.OnBothDatabases(t, func(t *testing.T, databaseURL string) {
		const credits = 1_000_000
		sh := newShell(t, databaseURL).withSettings(roomyPlan).with("KEYWARD_LISTEN=" + testenv.Address(t))
		sh.createOwner()
		sh.run("", "admin", "set-account", "Acme", "--add-credits", fmt.Sprint(credits)).want(0)
		server := sh.serve()
		client, session := *server, server.signIn(password)
		key := server.must(
			201,
			"POST",
			"/keys",
			session,
			`{"name": "Backend", "scopes": ["listings:write", "reviews:write"]}`,
		)
		secret := key["raw_key"].(string)

		var serial, retries atomic.Int64
		retried := func(path, body string) (status int) {
			for name := fmt.Sprint(serial.Add(1)); t.Context().Err() == nil; time.Sleep(20 * time.Millisecond) {
				if status = client.try("POST", path, secret, name, strings.ReplaceAll(body, "#", name)); status != 0 {
					break
				}
				retries.Add(1)
			}
			return status
		}
		retried("/listings", `{"address": "First Street"}`)
		listings := startTraffic(t, 3, func() int { return retried("/listings", `{"address": "# Main Street"}`) })
		reviews := startTraffic(t, 3, func() int { return retried("/reviews", `{"listing_number": 1}`) })
		edits := startTraffic(t, 1, func() int {
			return client.try(
				"PATCH",
				"/keys/"+key["id"].(string),
				session,
				"",
				fmt.Sprintf(`{"name": "Backend %d"}`, serial.Add(1)),
			)
		})
		for range 20 {
			listings.await(2, 201)
			server.kill()
			server = sh.serve()
		}
		listed, reviewed, edited := listings.stopWithOnly(201), reviews.stopWithOnly(201), edits.stop()[200]
		server.stop()

		sh.wantCount(databaseURL, "SELECT COUNT(*) FROM listings WHERE environment = 'live'", 1+listed)
		sh.wantCount(databaseURL, "SELECT COUNT(DISTINCT address) FROM listings WHERE environment = 'live'", 1+listed)
		sh.wantCount(databaseURL, "SELECT COUNT(*) FROM reviews", reviewed)
		sh.wantCount(databaseURL, "SELECT SUM(amount) FROM ledger_entries", credits-reviewed)
		sh.wantCount(databaseURL, "SELECT MIN(balance) FROM ledger_entries", credits-reviewed)
		if entries := sh.count(
			databaseURL,
			"SELECT COUNT(*) FROM audit_entries WHERE action = 'key.updated'",
		); edited == 0 || entries < edited ||
			retries.Load() < 20 {
			t.Errorf("%d audit entries for %d answered edits, after %d retries", entries, edited, retries.Load())
		}
		sh.run("", "audit", "verify").want(0)
	})
}

func TestPostgreSQLGoesAwayAndComesBack(t *testing.T) {
	t.Parallel()
	databaseURL := testenv.Postgres(t)
	link := testenv.NewLink(t, databaseURL)
	_, redisURL := testenv.Redis(t)
	sh := newShell(t, link.URL).withSettings(roomyPlan).with("KEYWARD_REDIS_URL=" + redisURL)
	sh.createOwner()
	server := sh.serve()
	session := server.signIn(password)
	_, secret := server.mint(session)
	reads := startTraffic(t, 4, server.verifies(secret))
	server.must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)
	reads.await(50, 200)

	link.Cut()
	server.says("a background job failed")
	server.must(503, "POST", "/listings", secret, `{"address": "2 Main Street"}`)
	server.must(503, "POST", "/keys", session, `{"name": "Later"}`)
	reads.await(100, 200)

	link.Restore()
	server.says("a background job works again")
	writes := 2
	testenv.Eventually(t, "writes work", func() bool {
		writes++
		return server.try("POST", "/listings", secret, "second", `{"address": "2 Main Street"}`) == 201
	})
	answered := reads.stopWithOnly(200) + writes
	testenv.Eventually(
		t,
		"the queued rows arrive",
		func() bool { return sh.count(databaseURL, loggedRequests) >= answered },
	)
	server.stop()
	sh.wantCount(databaseURL, loggedRequests, answered)
	sh.wantCount(databaseURL, "SELECT SUM(calls - refunds) FROM call_counts", 2)
}

func TestRedisGoesAwayAndComesBackEmpty(t *testing.T) {
	t.Parallel()
	databaseURL := testenv.Postgres(t)
	redis, redisURL := testenv.Redis(t)
	sh := newShell(t, databaseURL).withSettings(roomyPlan).with("KEYWARD_REDIS_URL=" + redisURL)
	sh.createOwner()
	nodes := []*process{sh.serve(), sh.serve()}
	session := nodes[0].signIn(password)
	_, secret := nodes[0].mint(session)
	mintLimited := func() string {
		return nodes[0].must(201, "POST", "/keys", session, `{"name": "Limited", "rate_limit_per_minute": 3}`)["raw_key"].(string)
	}
	admitted := func(secret string) (count int) {
		for i := range 10 {
			if nodes[i%2].verifies(secret)() == 200 {
				count++
			}
		}
		return count
	}
	var turn atomic.Int64
	reads := startTraffic(t, 4, func() int { return nodes[turn.Add(1)%2].try("GET", "/listings", secret, "", "") })
	reads.await(30, 200)

	redis.Stop()
	for _, node := range nodes {
		node.says("Redis is away")
	}
	if ready := nodes[0].download("/readyz", ""); !strings.Contains(ready, `"redis":"away"`) {
		t.Error(ready)
	}
	if count := admitted(mintLimited()); count != 6 {
		t.Errorf("two nodes that count alone admitted %d, with a limit of 3", count)
	}
	id, doomed := nodes[0].mint(session)
	nodes[1].must(200, "GET", "/tokens/verify", doomed, "")
	nodes[0].must(200, "DELETE", "/keys/"+id, session, "")
	testenv.Eventually(t, "the other node refuses the key", func() bool { return nodes[1].verifies(doomed)() == 401 })
	reads.await(30, 200)

	redis.Start()
	for _, node := range nodes {
		node.says("limits are shared again")
		node.says("Redis was emptied")
	}
	if count := admitted(mintLimited()); count != 3 {
		t.Errorf("with Redis back, %d were admitted, with a limit of 3", count)
	}
	reads.await(30, 200)
	calls := reads.stopWithOnly(200)
	wantMonth := func(node *process) {
		t.Helper()
		if month := node.must(200, "GET", "/console/usage/summary", secret, "")["month"]; month != float64(calls) {
			t.Errorf("the month has %v calls, want %d", month, calls)
		}
	}
	for _, node := range nodes {
		wantMonth(node)
		node.stop()
		if strings.Contains(node.output.String(), "hunter2") {
			t.Error("the log has Redis's password")
		}
	}
	redis.Stop()
	redis.Start()
	wantMonth(sh.serve()) // from the database alone
}

func TestARollingRestartBehindNginxLosesNoRequest(t *testing.T) {
	t.Parallel()
	databaseURL, front := testenv.Postgres(t), testenv.Address(t)
	_, redisURL := testenv.Redis(t)
	sh := newShell(
		t,
		databaseURL,
	).withSettings(roomyPlan + "trusted_proxies: [127.0.0.1]").
		with("KEYWARD_REDIS_URL=" + redisURL)
	sh.createOwner()
	nodes := []*process{sh.serve("--listen", testenv.Address(t)), sh.serve("--listen", testenv.Address(t))}
	config, err := os.ReadFile("../../examples/nginx-nodes.conf")
	must(t, err)
	testenv.Nginx(
		t,
		front,
		strings.NewReplacer("127.0.0.1:8000", front, "127.0.0.1:8080", nodes[0].url[7:], "127.0.0.1:8090", nodes[1].url[7:]).
			Replace(string(config)),
	)
	nginx := *nodes[0]
	nginx.url = "http://" + front
	_, secret := nginx.mint(nginx.signIn(password))

	reads := startTraffic(t, 4, nginx.verifies(secret))
	writes := startTraffic(
		t,
		4,
		func() int { return nginx.try("POST", "/listings", secret, "", `{"address": "1 Main Street"}`) },
	)
	for i := range 4 {
		reads.await(40, 200)
		nodes[i%2].stop()
		nodes[i%2] = sh.serve("--listen", nodes[i%2].url[7:])
	}
	read, written := reads.stopWithOnly(200), writes.stopWithOnly(201)
	for _, node := range nodes {
		node.stop()
	}
	sh.wantCount(databaseURL, loggedRequests, read+written)
	sh.wantCount(databaseURL, "SELECT COUNT(*) FROM listings WHERE environment = 'live'", written)
	sh.wantCount(databaseURL, "SELECT SUM(calls - refunds) FROM call_counts", written)
}

func TestABackupOfARunningServerRestores(t *testing.T) {
	t.Parallel()
	sh := newShell(t, "").withSettings(roomyPlan)
	sh.createOwner()
	sh.run("", "admin", "set-account", "Acme", "--add-credits", "100000").want(0)
	server := sh.serve()
	session := server.signIn(password)
	secret := server.must(201, "POST", "/keys", session, `{"name": "Backend", "scopes": ["listings:write", "reviews:write"]}`)["raw_key"].(string)
	server.must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)
	writes := startTraffic(
		t,
		3,
		func() int { return server.try("POST", "/reviews", secret, "", `{"listing_number": 1}`) },
	)
	writes.await(10, 201)

	restored := newShell(t, "").withSettings(roomyPlan)
	folder := filepath.Join(restored.dir, "keyward-data")
	must(t, os.Mkdir(folder, 0o700))
	sh.run("", "admin", "backup", filepath.Join(folder, "keyward.db")).want(0, "Keep the server's secret too")
	sh.run("", "admin", "backup", filepath.Join(folder, "keyward.db")).want(1, "exists already")
	writes.stopWithOnly(201)

	restored.run("", "audit", "verify").want(1, "secret")
	serverSecret, err := os.ReadFile(filepath.Join(sh.dir, "keyward-data", "secret"))
	must(t, err)
	must(t, os.WriteFile(filepath.Join(folder, "secret"), serverSecret, 0o600))
	restored.run("", "audit", "verify").want(0)
	reviews := restored.count("", "SELECT COUNT(*) FROM reviews")
	restored.wantCount("", "SELECT COUNT(*) FROM ledger_entries WHERE kind = 'charge'", max(10, reviews))
	restored.wantCount("", "SELECT COUNT(*) FROM stored_answers", 1+reviews)
	second := restored.serve()
	second.must(201, "POST", "/reviews", secret, `{"listing_number": 1}`)
	second.must(200, "GET", "/keys", session, "")

	onPostgres := newShell(t, testenv.Postgres(t))
	onPostgres.createOwner()
	onPostgres.run("", "admin", "backup", "copy.db").want(1, "pg_dump")
}
