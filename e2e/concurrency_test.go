package e2e

import (
	"fmt"
	"io"
	"sync"
	"sync/atomic"
	"testing"

	"keyward/internal/testenv"
)

// inLoops calls step from several goroutines until the returned function is called.
func inLoops(callers int, step func()) (stop func()) {
	var (
		stopped atomic.Bool
		running sync.WaitGroup
	)
	for range callers {
		running.Go(func() {
			for !stopped.Load() {
				step()
			}
		})
	}
	return func() {
		stopped.Store(true)
		running.Wait()
	}
}

func TestRevocationHoldsUnderLoadAndAfterARestart(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		k := owner.mint()
		var admitted, refused atomic.Int64
		var answered atomic.Bool
		stop := inLoops(50, func() {
			if answered.Load() {
				k.get(listingsPath).want(401)
				refused.Add(1)
			} else if k.get(listingsPath).status == 200 {
				admitted.Add(1)
			}
		})
		testenv.Eventually(t, "traffic flows", func() bool { return admitted.Load() > 100 })
		owner.delete(k.path).want(200)
		answered.Store(true)
		testenv.Eventually(t, "traffic is refused", func() bool { return refused.Load() > 100 })
		stop()

		s.restart()
		k.get(listingsPath).want(401)
		owner.get(k.path).has("status", "revoked").has("last_used_at", s.in(0))
	})
}

func TestChangesReachAnotherNode(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner, other := s.owner(), s.secondNode()
		busy, idle := owner.mint(), owner.mint()
		busy.at(other).get(listingsPath).want(200)

		rotated := owner.rotate(busy, nil)
		rotated.at(other).get(listingsPath).want(200) // before the news can have arrived

		owner.delete(busy.path).want(200)
		owner.at(other).delete(idle.path).want(200)
		idle.get(listingsPath).want(401)
		busy.get(listingsPath).want(401)
		testenv.Eventually(
			t,
			"the other node refuses the key",
			func() bool { return rotated.at(other).get(listingsPath).status == 401 },
		)
		busy.at(other).get(listingsPath).want(401)

		owner.delete("/api/v1/session").want(204)
		owner.at(other).get("/api/v1/keys").want(401)
	})
}

// countWrites makes the database itself count the updates of a table's rows.
func (s *server) countWrites(table string) (writes func() int) {
	s.exec("CREATE TABLE writes (one INTEGER)")
	if s.Settings.DatabaseURL == "" {
		for _, change := range []string{"INSERT", "UPDATE"} {
			s.exec(
				"CREATE TRIGGER counting_" + change + " AFTER " + change + " ON " + table + " BEGIN INSERT INTO writes VALUES (1); END",
			)
		}
	} else {
		s.exec(
			"CREATE FUNCTION note_write() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO writes VALUES (1); RETURN NULL; END'",
		)
		s.exec(
			"CREATE TRIGGER counting AFTER INSERT OR UPDATE ON " + table + " FOR EACH ROW EXECUTE FUNCTION note_write()",
		)
	}
	return func() int { return s.count("SELECT COUNT(*) FROM writes") }
}

func TestAHotKeyIsRarelyWritten(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		hot, usedOnce := owner.mint(), owner.mint()
		writes := s.countWrites("key_uses")
		together(50, func(int) (last *reply) {
			for range 40 {
				s.clock.Advance(1e8)
				last = hot.get(listingsPath).want(200)
			}
			return last
		})
		usedOnce.get(listingsPath).want(200)

		s.restart()
		if count := writes(); count < 2 || count > 40 {
			t.Errorf("2,001 calls made %d writes to the keys' rows", count)
		}
		owner.get(usedOnce.path).has("last_used_at", s.in(0))
	})
}

func TestFiftyChangesAtOnceUnderTraffic(t *testing.T) {
	onBoth(t, func(t *testing.T, s *server) {
		owner := s.owner()
		traffic, shared := owner.mint("listings:read", "listings:write"), owner.mint()
		stop := inLoops(4, func() {
			s.clock.Advance(2e8)
			traffic.post(listingsPath, object{"address": "1 Main St"}).want(201)
			traffic.get(listingsPath + "?limit=1").want(200)
		})
		secrets := make([]key, 50)
		together(50, func(i int) *reply {
			own := owner.rotate(owner.mintWith(object{"name": fmt.Sprint("Key ", i)}), nil)
			secrets[i] = owner.rotate(shared, nil)
			return own.get(listingsPath + "?limit=1").want(200)
		})
		stop()

		statuses := together(50, func(i int) *reply { return secrets[i].get(listingsPath + "?limit=1") })
		equal(t, "the secrets of a key that was rotated 50 times", statuses, map[int]int{200: 2, 401: 48})
		entries, err := s.Trail.Verify(t.Context(), s.accountID("Acme"))
		check(t, err)
		equal(t, "audit entries", entries, 3+2+3*50)
		equal(
			t,
			"gaps in the listings' numbers",
			s.count("SELECT MAX(number) - COUNT(*) FROM listings WHERE environment = 'live'"),
			0,
		)
	})
}

// readFunc is a body that the test writes when it is asked for.
type readFunc func([]byte) (int, error)

func (f readFunc) Read(into []byte) (int, error) { return f(into) }

func TestAKeyRevokedWhileItsBodyArrivesWritesNothing(t *testing.T) {
	s := onSQLite(t)
	owner := s.owner()
	k := owner.mint("listings:write")
	k.with("Expect", "100-continue").post(listingsPath, readFunc(func(into []byte) (int, error) {
		owner.delete(k.path).want(200) // the server has admitted the request, and asks for its body
		return copy(into, asJSON(newListing)), io.EOF
	})).refused(401, "authentication_failed")
	equal(t, "listings", s.liveListings(), 0)
}
