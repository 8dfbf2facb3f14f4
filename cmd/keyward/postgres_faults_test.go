//go:build unix

package main

import (
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"

	"keyward/internal/testenv"
)

// These tests mostly wait for timeouts, so they all run at once, however few cores there are.
// They log how long each recovery took.
func TestPostgreSQLFaults(t *testing.T) {
	t.Parallel()
	var running sync.WaitGroup
	for name, test := range map[string]func(*testing.T){
		"a frozen node holds locks":      testAFrozenNodeHoldsLocks,
		"a frozen node wakes up":         testAFrozenNodeWakesUp,
		"the database freezes and thaws": testTheDatabaseFreezesAndThaws,
		"a stop with a frozen database":  testAStopWithAFrozenDatabase,
		"the address leads to a standby": testTheAddressLeadsToAStandby,
	} {
		running.Go(func() { t.Run(name, test) })
	}
	running.Wait()
}

const startingCredits = 1_000_000

// paidSite is an installation with a gateway that has a free and a paid route, beside the built-in API.
func paidSite(t *testing.T, databaseURL string, upstream http.HandlerFunc) *shell {
	t.Helper()
	server := httptest.NewServer(upstream)
	t.Cleanup(server.Close)
	sh := newShell(t, databaseURL).withSettings(roomyPlan + "builtin_api: true\ngateway_listen: 127.0.0.1:0\n" +
		"management_writes_per_hour: none\nupstream: " + server.URL + "\n" +
		"routes: [{method: POST, path: /work, scopes: [work], cost: 1}, {method: GET, path: /free, scopes: [work]}]")
	sh.createOwner()
	sh.run("", "admin", "set-account", "Acme", "--add-credits", fmt.Sprint(startingCredits)).want(0)
	return sh
}

func answerOK(http.ResponseWriter, *http.Request) {}

// paidNode is a node of a paidSite.
type paidNode struct {
	*process
	gateway string
}

func (sh *shell) servePaid(flags ...string) paidNode {
	sh.t.Helper()
	gateway := testenv.Address(sh.t)
	node := paidNode{sh.serve(append(flags, "--gateway-listen", gateway)...), gateway}
	node.client.Timeout = 30 * time.Second // This ends a request that would hang. It measures nothing.
	return node
}

func (n paidNode) mintWorker(session string) (id, secret string) {
	n.t.Helper()
	key := n.must(201, "POST", "/keys", session,
		`{"name": "Worker", "scopes": ["work", "listings:read", "listings:write", "reviews:write"]}`)
	return key["id"].(string), key["raw_key"].(string)
}

func (n paidNode) pay(t *testing.T, secret string) int {
	status, _ := callGateway(t, n.gateway, secret, "", "")
	return status
}

func (p *process) probe(path string) int {
	request := p.request("GET", "", "", nil)
	request.URL.Path = path
	response, err := p.client.Do(request)
	must(p.t, err)
	must(p.t, response.Body.Close())
	return response.StatusCode
}

func (p *process) signal(signal syscall.Signal) { must(p.t, p.command.Process.Signal(signal)) }

// freeze returns when all of the process's threads have stopped, which takes a while on a busy machine.
func (p *process) freeze() {
	p.signal(syscall.SIGSTOP)
	_, err := syscall.Wait4(p.command.Process.Pid, nil, syscall.WUNTRACED, nil)
	must(p.t, err)
}

// timed logs how long a step took.
func timed(t *testing.T, what string, step func()) {
	t.Helper()
	began := time.Now()
	step()
	t.Logf("%s: %.1f s", what, time.Since(began).Seconds())
}

func testAFrozenNodeHoldsLocks(t *testing.T) {
	const accounts = 3
	databaseURL := testenv.Postgres(t)
	sh := paidSite(t, databaseURL, answerOK)
	frozen, healthy := sh.servePaid(), sh.servePaid()
	session := healthy.signIn(password)
	_, secret := healthy.mintWorker(session)
	doomedID, _ := healthy.mintWorker(session)
	var revocations []func() int
	for i := range accounts {
		address := fmt.Sprintf("owner%d@example.com", i)
		sh.run(password, "admin", "create-user", "--email", address, "--account", address, "--password-stdin").want(0)
		other := healthy.must(201, "POST", "/session", "", `{"email": "`+address+`", "password": "`+password+`"}`)
		id, _ := healthy.mint(other["token"].(string))
		revocations = append(revocations, func() int { return frozen.try("DELETE", "/keys/"+id, other["token"].(string), "", "") })
	}
	if frozen.verifies(secret)() != 200 {
		t.Fatal("the key does not work")
	}
	testenv.Eventually(t, "the row is written", func() bool { return sh.count(databaseURL, loggedRequests) == 1 })

	// The test takes the locks first. The node's transactions line up for them, and get them after the node has frozen.
	blocker, err := pgx.Connect(t.Context(), databaseURL)
	must(t, err)
	_, err = blocker.Exec(t.Context(), `BEGIN; SELECT pg_advisory_xact_lock(hashtext('keyward:changes'));
		SELECT 1 FROM progress WHERE name = 'access_log' FOR UPDATE; SELECT 1 FROM accounts WHERE name = 'Acme' FOR UPDATE`)
	must(t, err)
	var stuck sync.WaitGroup
	for _, call := range append(revocations, func() int { return frozen.pay(t, secret) }) {
		stuck.Go(func() {
			if status := call(); status != 503 {
				t.Errorf("a request whose transaction was ended got %d", status)
			}
		})
	}
	frozen.verifies(secret)()
	testenv.Eventually(t, "the transactions wait", func() bool {
		return sh.count(databaseURL, `SELECT COUNT(*) FROM pg_stat_activity
			WHERE datname = current_database() AND wait_event_type = 'Lock'`) >= accounts+2
	})
	frozen.freeze()
	must(t, blocker.Close(t.Context()))

	reads := startTraffic(t, 1, healthy.verifies(secret))
	payments := 0
	timed(t, "the healthy node is back to normal", func() {
		testenv.Eventually(t, "a revocation works", func() bool {
			status := healthy.try("DELETE", "/keys/"+doomedID, session, "", "")
			if status != 200 && status != 503 {
				t.Errorf("a revocation got %d", status)
			}
			return status == 200
		})
		testenv.Eventually(t, "a paid call works", func() bool {
			payments++
			return healthy.pay(t, secret) == 200
		})
		testenv.Eventually(t, "the log is written", func() bool { return sh.count(databaseURL, loggedRequests) > 1 })
	})
	answered := reads.stopWithOnly(200)
	timed(t, "the healthy node stops", healthy.stop)
	sh.wantCount(databaseURL, loggedRequests, 1+answered+payments)

	frozen.signal(syscall.SIGCONT)
	stuck.Wait()
	for _, revoke := range revocations {
		if status := revoke(); status != 200 {
			t.Errorf("after the freeze, a revocation got %d", status)
		}
	}
	frozen.stop()
	sh.wantCount(databaseURL, loggedRequests, 3+answered+payments)
	sh.wantCount(databaseURL, "SELECT SUM(amount) FROM ledger_entries", startingCredits-1)
	sh.run("", "audit", "verify").want(0)
}

// There is no Redis here, so only the database can tell the node of the revocation.
func testAFrozenNodeWakesUp(t *testing.T) {
	databaseURL := testenv.Postgres(t)
	sh := paidSite(t, databaseURL, answerOK)
	frozen, healthy := sh.servePaid(), sh.servePaid()
	session := healthy.signIn(password)
	id, secret := healthy.mintWorker(session)
	frozen.must(200, "GET", "/tokens/verify", secret, "")

	frozen.freeze()
	testenv.Eventually(t, "the key is revoked", func() bool { return healthy.try("DELETE", "/keys/"+id, session, "", "") == 200 })
	time.Sleep(1100 * time.Millisecond) // A revocation may take a second.
	var waiting sync.WaitGroup
	for range 8 {
		waiting.Go(func() {
			if status := frozen.verifies(secret)(); status != 401 {
				t.Errorf("a revoked key got %d", status)
			}
		})
	}
	time.Sleep(100 * time.Millisecond) // The requests reach the node's sockets.
	frozen.signal(syscall.SIGCONT)
	waiting.Wait()
}

func testTheDatabaseFreezesAndThaws(t *testing.T) {
	databaseURL := testenv.Postgres(t)
	link := testenv.NewLink(t, databaseURL)
	sh := paidSite(t, link.URL, answerOK)
	node := sh.servePaid()
	session := node.signIn(password)
	_, secret := node.mintWorker(session)
	doomedID, _ := node.mintWorker(session)
	_, uncached := node.mintWorker(session)
	node.must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)
	reads := startTraffic(t, 2, node.verifies(secret))
	reads.await(10, 200)

	link.Freeze()
	needTheDatabase := map[string]func() int{
		"a paid call":     func() int { return node.pay(t, secret) },
		"a write":         func() int { return node.try("POST", "/reviews", secret, "", `{"listing_number": 1}`) },
		"a read":          func() int { return node.try("GET", "/listings", secret, "", "") },
		"an uncached key": node.verifies(uncached),
		"a revocation":    func() int { return node.try("DELETE", "/keys/"+doomedID, session, "", "") },
		"the access log":  func() int { return node.try("GET", "/access-log", session, "", "") },
		"/readyz":         func() int { return node.probe("/readyz") },
	}
	const copies = 30 // This is more than the pools have connections.
	timed(t, "every request is answered", func() {
		var waiting sync.WaitGroup
		for name, call := range needTheDatabase {
			for range copies {
				waiting.Go(func() {
					if status := call(); status != 503 {
						t.Errorf("%s got %d", name, status)
					}
				})
			}
		}
		waiting.Wait()
	})
	node.says("the database is away")
	if status := node.probe("/readyz/keys"); status != 200 {
		t.Errorf("/readyz/keys got %d while the cache serves", status)
	}
	reads.await(20, 200)

	link.Restore()
	timed(t, "the node recovers", func() {
		testenv.Eventually(t, "the node is ready", func() bool { return node.probe("/readyz") == 200 })
	})
	for name, call := range needTheDatabase {
		if status := call(); status != 200 && status != 201 {
			t.Errorf("afterwards, %s got %d", name, status)
		}
	}
	answered := reads.stopWithOnly(200)
	node.stop()
	sh.wantCount(databaseURL, loggedRequests, answered+1+3*copies+4)
	sh.wantCount(databaseURL, "SELECT SUM(amount) FROM ledger_entries", startingCredits-2)
}

func testAStopWithAFrozenDatabase(t *testing.T) {
	link, forwarded := testenv.NewLink(t, testenv.Postgres(t)), make(chan struct{})
	sh := paidSite(t, link.URL, func(_ http.ResponseWriter, request *http.Request) {
		close(forwarded)
		<-request.Context().Done()
	})
	node := sh.servePaid()
	session := node.signIn(password)
	_, secret := node.mintWorker(session)
	go node.pay(t, secret) // This call uses up the whole grace period, and then needs a refund.
	<-forwarded
	node.must(200, "GET", "/listings", secret, "")
	node.must(200, "GET", "/access-log", session, "") // This writes the first row.

	link.Freeze()
	for range 3 {
		node.must(200, "GET", "/tokens/verify", secret, "")
	}
	node.signal(syscall.SIGTERM)
	timed(t, "the node stops", func() {
		node.says("this work could not be done")
		_ = node.command.Wait()
	})
	outcome{t, node.command.ProcessState.ExitCode(), node.output.String()}.
		want(1, "write the access log: could not write 4 rows", "make refunds that failed")
}

func testTheAddressLeadsToAStandby(t *testing.T) {
	databaseURL := testenv.Postgres(t)
	primary, err := url.Parse(databaseURL)
	must(t, err)
	link := testenv.NewLink(t, databaseURL)
	sh := paidSite(t, link.URL, answerOK)
	standby := testenv.Standby(t)
	node := sh.servePaid()
	session := node.signIn(password)
	_, secret := node.mintWorker(session)
	doomedID, _ := node.mintWorker(session)
	if node.pay(t, secret) != 200 {
		t.Fatal("a paid call fails")
	}

	link.Redirect(standby)
	link.Cut()
	link.Restore()
	payments := startTraffic(t, 2, func() int { return node.pay(t, secret) })
	node.says("leads to a standby")
	node.must(503, "DELETE", "/keys/"+doomedID, session, "")
	node.must(200, "GET", "/tokens/verify", secret, "")
	if full, keys := node.probe("/readyz"), node.probe("/readyz/keys"); full != 503 || keys != 200 {
		t.Errorf("/readyz got %d, and /readyz/keys got %d", full, keys)
	}
	sh.run("", "serve").want(1, "standby")
	sh.run("", "audit", "verify").want(0)

	link.Redirect(primary.Host) // The connections to the standby stay open.
	timed(t, "the node recovers", func() { payments.await(1, 200) })
	node.must(200, "DELETE", "/keys/"+doomedID, session, "")
	statuses := payments.stop()
	if len(statuses) != 2 || statuses[503] == 0 {
		t.Errorf("statuses: %v", statuses)
	}
	sh.wantCount(databaseURL, "SELECT SUM(amount) FROM ledger_entries", startingCredits-1-statuses[200])
}

func TestALinkThatIsCutAtAnyMomentGivesNo500(t *testing.T) {
	t.Parallel()
	link := testenv.NewLink(t, testenv.Postgres(t))
	node := paidSite(t, link.URL, answerOK).servePaid()
	session := node.signIn(password)
	id, secret := node.mintWorker(session)
	loads := []*traffic{
		startTraffic(t, 4, func() int { return node.try("POST", "/listings", secret, "", `{"address": "1 Main Street"}`) }),
		startTraffic(t, 2, func() int { return node.pay(t, secret) }),
		startTraffic(t, 1, func() int { return node.try("PATCH", "/keys/"+id, session, "", `{"name": "Renamed"}`) }),
		startTraffic(t, 1, func() int { return node.try("GET", "/listings", secret, "", "") }),
	}
	for range 40 {
		loads[0].await(2, 201)
		link.Cut()
		link.Restore()
	}
	for _, load := range loads {
		if statuses := load.stop(); statuses[500] > 0 {
			t.Errorf("statuses: %v\n%s", statuses, requestErrors(node.output))
		}
	}
}

func TestEverythingWorksThroughPgBouncer(t *testing.T) {
	t.Parallel()
	for _, setUp := range []string{"session", "transaction", "transaction&default_query_exec_mode=exec"} {
		t.Run(setUp, func(t *testing.T) {
			t.Parallel()
			mode, _, _ := strings.Cut(setUp, "&")
			databaseURL := testenv.Postgres(t)
			_, pooledURL := testenv.PgBouncer(t, databaseURL, mode)
			sh := paidSite(t, pooledURL+strings.TrimPrefix(setUp, mode), answerOK)
			// Together, the nodes fit in PgBouncer's default pool of 20.
			nodes := []paidNode{sh.servePaid("--database-connections", "8"), sh.servePaid("--database-connections", "8")}
			session := nodes[0].signIn(password)
			_, secret := nodes[0].mintWorker(session)
			nodes[1].must(201, "POST", "/listings", secret, `{"address": "1 Main Street"}`)

			payments := startTraffic(t, 4, func() int {
				status, _ := callGateway(t, nodes[0].gateway, secret, "", rand.Text())
				return status
			})
			reviews := startTraffic(t, 4, func() int {
				return nodes[1].try("POST", "/reviews", secret, "", `{"listing_number": 1}`)
			})
			for range 5 {
				id, doomed := nodes[0].mintWorker(session)
				nodes[1].must(200, "GET", "/listings", doomed, "")
				nodes[1].must(200, "DELETE", "/keys/"+id, session, "")
				nodes[0].must(200, "GET", "/analytics", session, "")
				nodes[1].must(200, "GET", "/access-log", session, "")
			}
			reviews.await(20, 201)
			paid := payments.stopWithOnly(200) + reviews.stopWithOnly(201)
			for _, node := range nodes {
				node.stop()
				if strings.Contains(node.output.String(), "level=ERROR") {
					t.Error(node.output)
				}
			}
			sh.wantCount(databaseURL, "SELECT SUM(amount) FROM ledger_entries", startingCredits-paid)
			sh.wantCount(databaseURL, loggedRequests, paid+6)
			sh.run("", "audit", "verify").want(0)
		})
	}
}
