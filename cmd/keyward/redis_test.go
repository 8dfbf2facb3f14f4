package main

import (
	"regexp"
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// redisPair is two nodes that share a Redis.
type redisPair struct {
	nodes   []*process
	session string
}

func startRedisPair(t *testing.T, redisURL string) redisPair {
	t.Helper()
	sh := newShell(t, testenv.Postgres(t)).withSettings(roomyPlan).with("KEYWARD_REDIS_URL=" + redisURL)
	sh.createOwner()
	nodes := []*process{sh.serve(), sh.serve()}
	return redisPair{nodes, nodes[0].signIn(password)}
}

// sharesLimits reports whether the nodes together admit a new key exactly as often as its rate limit allows.
func (p redisPair) sharesLimits() bool {
	key := p.nodes[0].must(201, "POST", "/keys", p.session, `{"name": "Limited", "rate_limit_per_minute": 3}`)
	admitted := 0
	for i := range 10 {
		if p.nodes[i%2].verifies(key["raw_key"].(string))() == 200 {
			admitted++
		}
	}
	return admitted == 3
}

func (p redisPair) bothSay(text string) {
	for _, node := range p.nodes {
		node.says(text)
	}
}

func replicaOf(primary *testenv.Server) string {
	return "replicaof " + strings.Replace(primary.Address, ":", " ", 1)
}

func startReplica(t *testing.T, primary *testenv.Server) *testenv.Server {
	t.Helper()
	replica, _ := testenv.Redis(t, replicaOf(primary))
	testenv.Eventually(t, "the replica has caught up", func() bool {
		return strings.Contains(replica.RedisCommand("INFO replication"), "master_link_status:up")
	})
	return replica
}

func TestNodesFollowTheAddressOfADemotedRedis(t *testing.T) {
	t.Parallel()
	first, url := testenv.Redis(t)
	second := startReplica(t, first)
	address := testenv.NewLink(t, url)
	pair := startRedisPair(t, address.URL)

	second.RedisCommand("REPLICAOF NO ONE")
	first.RedisCommand(replicaOf(second))
	pair.bothSay("Redis is away")
	address.Redirect(second.Address)
	pair.bothSay("limits are shared again")
	if !pair.sharesLimits() {
		t.Error("limits are not shared through the new primary")
	}
}

func TestNodesFollowARedisSentinelsFailover(t *testing.T) {
	t.Parallel()
	first, _ := testenv.Redis(t)
	second := startReplica(t, first)
	sentinel := testenv.Sentinel(t, first)
	// Nothing listens at the first Sentinel's address.
	pair := startRedisPair(t, "redis://:hunter2@"+testenv.Address(t)+"/2?master_set=main"+
		"&addr="+sentinel.Address+"&sentinel_password=hunter2")
	if !pair.sharesLimits() {
		t.Fatal("limits are not shared through the first primary")
	}
	_, secret := pair.nodes[0].mint(pair.session)
	reads := startTraffic(t, 2, func() int { return pair.nodes[1].try("GET", "/listings", secret, "", "") })
	reads.await(20, 200)

	first.Stop()
	pair.bothSay(`msg="Redis has a new primary" address=` + second.Address)
	pair.bothSay("limits are shared again")
	if !pair.sharesLimits() {
		t.Error("limits are not shared through the new primary")
	}
	reads.await(20, 200)
	calls := reads.stopWithOnly(200)
	if month := pair.nodes[0].must(200, "GET", "/console/usage/summary", secret, "")["month"]; month != float64(calls) {
		t.Errorf("the month has %v calls, want %d", month, calls)
	}
}

func TestARedisThatCannotWorkIsRefusedWithAdvice(t *testing.T) {
	t.Parallel()
	plain, plainURL := testenv.Redis(t,
		"user noscripts on >hunter2 ~* +@all -@scripting",
		"user notime on >hunter2 ~* +@all -time",
		"user otherkeys on >hunter2 ~other:* +@all",
	)
	sentinel := testenv.Sentinel(t, plain)
	_, clusterURL := testenv.Redis(t, "cluster-enabled yes")
	sentinelURL := "redis://:hunter2@" + sentinel.Address
	sh := newShell(t, "")
	for url, advice := range map[string]string{
		clusterURL:        "cluster mode, which Keyward does not support",
		clusterURL + "/1": "cluster mode, which Keyward does not support",
		"redis://noscripts:hunter2@" + plain.Address:            "+eval +evalsha",
		"redis://notime:hunter2@" + plain.Address:               "+time",
		"redis://otherkeys:hunter2@" + plain.Address:            "~keyward:*",
		"redis://:wrong@" + plain.Address:                       "Check the user and the password",
		plainURL + "/99":                                        "the database's number",
		plainURL + "?master_set=main&sentinel_password=hunter2": "must name the Sentinels",
		sentinelURL:                      "add ?master_set=NAME",
		sentinelURL + "?master_set=main": "sentinel_password",
		sentinelURL + "?master_set=other&sentinel_password=hunter2": "do not know the name",
	} {
		sh.run("", "serve", "--redis-url", url).want(1, "cannot use Redis", advice)
	}
}

func TestTheAdvisedRedisACLWorksAndLosingItIsReportedOnce(t *testing.T) {
	t.Parallel()
	redis, _ := testenv.Redis(t, "user keyward on >hunter2 +ping")
	url := "redis://keyward:hunter2@" + redis.Address
	refusal := newShell(t, "").run("", "serve", "--redis-url", url).want(1, "ACL rules")
	redis.RedisCommand("ACL SETUSER keyward " + regexp.MustCompile(`ACL rules: (.*)`).FindStringSubmatch(refusal.output)[1])
	pair := startRedisPair(t, url+"/3")
	node := pair.nodes[0]
	_, secret := node.mint(pair.session)
	reads := startTraffic(t, 1, func() int { return node.try("GET", "/listings", secret, "", "") })
	reads.await(5, 200)
	if !pair.sharesLimits() || strings.Contains(node.output.String(), "Redis is away") {
		t.Fatalf("the advised rules are not enough:\n%s", node.output)
	}

	redis.RedisCommand("ACL SETUSER keyward -hmget")
	node.says("until its set-up is fixed")
	time.Sleep(1500 * time.Millisecond) // Three more probes run.
	redis.RedisCommand("ACL SETUSER keyward +hmget")
	node.says("limits are shared again")
	reads.stopWithOnly(200)
	for _, line := range []string{"Redis is away", "until its set-up is fixed", "limits are shared again"} {
		if count := strings.Count(node.output.String(), line); count != 1 {
			t.Errorf("the log says %q %d times:\n%s", line, count, node.output)
		}
	}
}
