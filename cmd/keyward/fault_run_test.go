//go:build unix

package main

import (
	"cmp"
	"math/rand/v2"
	"os"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// faultRun is two nodes, each with its own links to PostgreSQL and Redis, under traffic and random faults.
// The seed decides the faults. The timing of the requests differs from run to run.
type faultRun struct {
	t           *testing.T
	sh          *shell
	databaseURL string
	redis       *testenv.Server
	nodes       [2]*faultyNode
	// outages lists the faults. Only the test's own goroutine uses it.
	outages []outage
	// logs has the output of every process that was started.
	logs []*testenv.Output

	clients
}

type faultyNode struct {
	// paidNode has the node's addresses, which stay the same, and may be used from any goroutine.
	paidNode
	running         *process
	database, redis *testenv.Link
}

// outage is one fault. cutOff says which nodes it kept from the database.
type outage struct {
	from, to time.Time
	cutOff   [2]bool
}

func TestFaultRun(t *testing.T) {
	length, err := time.ParseDuration(os.Getenv("KEYWARD_FAULT_RUN"))
	if err != nil {
		t.Skip("this takes minutes: set KEYWARD_FAULT_RUN to its length, such as 10m")
	}
	seed, err := strconv.ParseUint(cmp.Or(os.Getenv("KEYWARD_FAULT_SEED"), "1"), 10, 64)
	must(t, err)
	run := startFaultRun(t)
	defer func() {
		if t.Failed() {
			t.Logf("the errors of failed requests:\n%s", requestErrors(run.logs...))
		}
	}()
	stopClients := run.startClients()
	random := rand.New(rand.NewPCG(seed, 0))
	counts := map[string]int{}
	for end := time.Now().Add(length); time.Now().Before(end); {
		time.Sleep(time.Duration(2+random.IntN(5)) * time.Second)
		for _, name := range run.injectFaults(random) {
			counts[name]++
		}
	}
	stopClients()
	testenv.Eventually(t, "no hold is left", func() bool {
		time.Sleep(time.Second)
		return run.sh.count(run.databaseURL, "SELECT SUM(held) FROM credit_totals") == 0
	})
	for _, node := range run.nodes {
		node.running.stop()
	}

	t.Logf("faults: %v", counts)
	run.checkAnswers()
	run.checkRevocations()
	run.checkWrites()
	run.checkLedger()
	t.Log(strings.TrimSpace(run.sh.run("", "audit", "verify").want(0).output))
}

func startFaultRun(t *testing.T) *faultRun {
	run := &faultRun{t: t, databaseURL: testenv.Postgres(t)}
	var redisURL string
	run.redis, redisURL = testenv.Redis(t)
	run.sh = paidSite(t, run.databaseURL, run.serveUpstream)
	run.sh.lifetime = 24 * time.Hour
	for i := range run.nodes {
		node := &faultyNode{database: testenv.NewLink(t, run.databaseURL), redis: testenv.NewLink(t, redisURL)}
		node.paidNode = run.sh.servePaid("--database-url", node.database.URL, "--redis-url", node.redis.URL)
		node.client.Timeout = 2 * time.Minute
		node.running = node.process
		run.nodes[i] = node
		run.logs = append(run.logs, node.output)
	}
	return run
}

// injectFaults starts one or two faults, waits, and ends them. It returns their names.
func (r *faultRun) injectFaults(random *rand.Rand) (names []string) {
	// The longest is more than the 60 seconds for which a node uses its cache without the database.
	lengths := []int{1, 1, 2, 2, 3, 3, 4, 6, 6, 8, 12, 12, 30, 65}
	length := time.Duration(lengths[random.IntN(len(lengths))]) * time.Second
	current := outage{from: time.Now()}
	var repairs []func()
	// Nodes are repaired last, because a node cannot start without its database.
	parts := random.Perm(3)[:1+random.IntN(2)]
	slices.Sort(parts)
	for _, part := range parts {
		inject := []func(*rand.Rand, *outage) (string, func()){r.breakDatabase, r.breakRedis, r.breakNode}[part]
		name, repair := inject(random, &current)
		names, repairs = append(names, name), append(repairs, repair)
	}
	r.t.Logf("%s for %v", strings.Join(names, " and "), length)
	time.Sleep(length)
	for _, repair := range repairs {
		repair()
	}
	current.to = time.Now()
	r.outages = append(r.outages, current)
	return names
}

func someNodes(random *rand.Rand) []int { return [][]int{{0}, {1}, {0, 1}}[random.IntN(3)] }

func breakLinks(random *rand.Rand, links []*testenv.Link) (how string, repair func()) {
	how, fault := "cut", (*testenv.Link).Cut
	if random.IntN(2) == 0 {
		how, fault = "frozen", (*testenv.Link).Freeze
	}
	for _, link := range links {
		fault(link)
	}
	return how, func() {
		for _, link := range links {
			link.Restore()
		}
	}
}

func (r *faultRun) breakDatabase(random *rand.Rand, current *outage) (string, func()) {
	var links []*testenv.Link
	for _, i := range someNodes(random) {
		links = append(links, r.nodes[i].database)
		current.cutOff[i] = true
	}
	how, repair := breakLinks(random, links)
	return how + " database link", repair
}

func (r *faultRun) breakRedis(random *rand.Rand, _ *outage) (string, func()) {
	if random.IntN(4) == 0 {
		r.redis.Stop()
		return "killed Redis", r.redis.Start
	}
	var links []*testenv.Link
	for _, i := range someNodes(random) {
		links = append(links, r.nodes[i].redis)
	}
	how, repair := breakLinks(random, links)
	return how + " Redis link", repair
}

func (r *faultRun) breakNode(random *rand.Rand, _ *outage) (string, func()) {
	node := r.nodes[random.IntN(2)]
	if random.IntN(2) == 0 {
		node.running.signal(syscall.SIGSTOP)
		return "frozen node", func() { node.running.signal(syscall.SIGCONT) }
	}
	node.running.kill()
	return "killed node", func() {
		node.running = r.sh.serve("--database-url", node.database.URL, "--redis-url", node.redis.URL,
			"--listen", strings.TrimPrefix(node.url, "http://"), "--gateway-listen", node.gateway)
		r.logs = append(r.logs, node.running.output)
	}
}

func (r *faultRun) checkAnswers() {
	for kind, statuses := range r.statuses {
		r.t.Logf("%s, by status (0 is no answer): %v", kind, statuses)
		if statuses[500] > 0 || statuses[200]+statuses[201] == 0 {
			r.t.Errorf("%s got a 500, or never worked", kind)
		}
	}
}

// checkRevocations compares each late admission with the bound that the manual gives for the faults of that moment.
func (r *faultRun) checkRevocations() {
	const recovery = 10 * time.Second
	var worstCutOff, worstOther time.Duration
	for _, late := range r.lateAdmissions {
		var bound time.Duration
		for _, fault := range r.outages {
			if late.sent.Before(fault.from) || late.revoked.After(fault.to.Add(recovery)) {
				continue
			}
			bound = max(bound, time.Second)
			if fault.cutOff[late.node] && late.sent.Before(fault.to.Add(recovery)) {
				bound = time.Minute
			}
		}
		delay := late.sent.Sub(late.revoked)
		switch {
		case delay > bound:
			r.t.Errorf("node %d admitted a key %v after its revocation, and the bound was %v", late.node, delay, bound)
		case bound == time.Minute:
			worstCutOff = max(worstCutOff, delay)
		default:
			worstOther = max(worstOther, delay)
		}
	}
	r.t.Logf("%d revocations; the latest admission came after %v on a node without its database, and %v otherwise",
		r.revocations, worstCutOff.Round(time.Millisecond), worstOther.Round(time.Millisecond))
}

func (r *faultRun) checkWrites() {
	const liveListings = "FROM listings WHERE environment = 'live'"
	r.sh.wantCount(r.databaseURL, "SELECT COUNT(*) "+liveListings, 1+r.listings)
	r.sh.wantCount(r.databaseURL, "SELECT COUNT(DISTINCT address) "+liveListings, 1+r.listings)
	r.sh.wantCount(r.databaseURL, "SELECT COUNT(*) FROM reviews", r.reviews)
	r.sh.wantCount(r.databaseURL, "SELECT COUNT(*) FROM audit_entries WHERE action = 'key.revoked'", r.revocations)
	for key, requestIDs := range r.forwarded {
		if key != "" && len(requestIDs) > 1 {
			r.t.Errorf("the idempotency key %s reached the upstream %d times", key, len(requestIDs))
		}
	}
	r.t.Logf("%d listings, %d reviews, and %d idempotent calls at the upstream", r.listings, r.reviews, len(r.forwarded)-1)
}

func (r *faultRun) checkLedger() {
	count := func(query string) int { return r.sh.count(r.databaseURL, query) }
	// costing counts the requests that cost exactly one credit in the end.
	costing := func(requestIDs []string) int {
		return count("SELECT COUNT(*) FROM (SELECT 1 FROM ledger_entries WHERE request_id IN ('" +
			strings.Join(requestIDs, "','") + "') GROUP BY request_id HAVING SUM(amount) = -1) AS charged")
	}
	r.sh.wantCount(r.databaseURL, `SELECT COUNT(*) FROM (SELECT balance, SUM(amount) OVER (ORDER BY sequence) AS sum
		FROM ledger_entries) AS running WHERE balance <> sum`, 0)
	var forwarded []string
	for _, requestIDs := range r.forwarded {
		forwarded = append(forwarded, requestIDs...)
	}
	spent := startingCredits - count("SELECT SUM(amount) FROM ledger_entries")
	charged := costing(forwarded)
	if spent != charged+r.reviews {
		r.t.Errorf("%d credits were spent on %d forwarded calls and %d reviews", spent, charged, r.reviews)
	}
	if paid := costing(r.delivered); paid != len(r.delivered) {
		r.t.Errorf("of %d delivered calls, %d were charged once", len(r.delivered), paid)
	}
	r.t.Logf("%d credits were spent; %d calls were delivered, %d were charged without an answer, and %d refunded",
		spent, len(r.delivered), charged-len(r.delivered), count("SELECT COUNT(*) FROM ledger_entries WHERE kind = 'refund'"))
}
