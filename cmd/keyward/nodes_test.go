package main

import (
	"fmt"
	"strings"
	"testing"

	"keyward/internal/testenv"
)

func TestANodeSaysHowAnotherNodeDiffers(t *testing.T) {
	t.Parallel()
	_, redisURL := testenv.Redis(t)
	const plans = "plans: [{slug: free, per_minute: %d, per_month: 9}, {slug: enterprise, per_minute: 9, per_month: 9}]\n"
	sh := newShell(t, testenv.Postgres(t)).withSettings(fmt.Sprintf(plans, 5))
	sh.createOwner()
	start := func(flags ...string) (node, metrics *process) {
		address := testenv.Address(t)
		node = sh.serve(append(flags, "--metrics-listen", address)...)
		metrics = &process{t: t, client: node.client, url: "http://" + address}
		testenv.Eventually(t, "the node has looked for others", func() bool {
			return strings.Contains(metrics.download("/metrics", ""), `task="look for other nodes"`)
		})
		return node, metrics
	}
	start("--redis-url", redisURL)
	twin, _ := start("--redis-url", redisURL)
	if strings.Contains(twin.output.String(), "another node") {
		t.Errorf("equal nodes warn:\n%s", twin.output)
	}
	twin.stop()

	sh.withSettings(fmt.Sprintf(plans, 5000))
	odd, metrics := start("--redis-url", redisURL+"/1", "--accounts-per-user", "3")
	odd.says("differs_in=plans detail=free\n")
	odd.says("differs_in=settings detail=accounts_per_user\n")
	odd.says(`differs_in=redis detail="the nodes use different Redis servers or database numbers"`)
	scraped := metrics.download("/metrics", "")
	for topic, nodes := range map[string]int{"plans": 1, "settings": 1, "redis": 1, "routes": 0, "clock": 0} {
		if line := fmt.Sprintf("keyward_nodes_differing{in=%q} %d\n", topic, nodes); !strings.Contains(scraped, line) {
			t.Errorf("the metrics lack %s", line)
		}
	}
}
