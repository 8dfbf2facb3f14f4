package e2e

import (
	"strings"
	"testing"
	"time"

	"keyward/internal/testenv"
)

// nodesWithClocksApart returns two nodes on one database. The clock of the first is ahead.
func nodesWithClocksApart(t *testing.T, gap time.Duration) (ahead, behind *server) {
	t.Helper()
	t.Parallel()
	_, redisURL := testenv.Redis(t)
	behind = start(t, testenv.Postgres(t), withSettings(t, "redis_url: "+redisURL))
	testenv.Eventually(t, "the first node is known", func() bool { return behind.count("SELECT COUNT(*) FROM nodes") == 1 })
	clock := testenv.NewClock()
	clock.Advance(gap)
	return launch(t, behind.Settings, clock, &testenv.Output{}), behind
}

func TestANodeWarnsOfAnotherNodesClock(t *testing.T) {
	ahead, _ := nodesWithClocksApart(t, time.Hour)
	testenv.Eventually(t, "the node warns", func() bool {
		log := ahead.log.String()
		return strings.Contains(log, `differs_in=clock detail="the other clock is 59m`) ||
			strings.Contains(log, `differs_in=clock detail="the other clock is 1h0m0s behind`)
	})
}

func TestASecretThatIsStoppedAtOnceStopsOnANodeWithASlowClock(t *testing.T) {
	ahead, behind := nodesWithClocksApart(t, 5*time.Second)
	owner := ahead.owner()

	rotated := owner.mint()
	rotated.at(behind).get(listingsPath).want(200)
	current := owner.rotate(rotated, object{"grace_seconds": 0})
	rotated.at(behind).get(listingsPath).want(401)

	// A later rotation has a grace period again.
	owner.rotate(current, object{"grace_seconds": 60})
	current.at(behind).get(listingsPath).want(200)
	owner.post("/api/v1/keys/"+current.id+"/end-grace", nil).want(200)
	current.at(behind).get(listingsPath).want(401)

	// This grace period is over on the node that is asked to end it, but not on the other node.
	lapsed := owner.mint()
	owner.rotate(lapsed, object{"grace_seconds": 1})
	ahead.clock.Advance(2 * time.Second)
	lapsed.at(behind).get(listingsPath).want(200)
	owner.post("/api/v1/keys/"+lapsed.id+"/end-grace", nil).want(200)
	lapsed.at(behind).get(listingsPath).want(401)
}
