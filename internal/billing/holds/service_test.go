package holds

import (
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/testenv"
	"keyward/models"
)

func TestConcurrentCallsOnTwoNodesGetExactlyTheCreditsAndTheBudget(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		w := newWorld(t, url, 0)
		must(t, w.post(300))
		var byKey, byUser atomic.Int64
		send := func(count int, admitted *atomic.Int64, budget *models.KeyBudget) {
			var calls sync.WaitGroup
			for i := range count {
				calls.Go(func() {
					call := newCall(1)
					if budget != nil {
						call.ActorID, call.Budget = keyID, budget
					}
					if _, err := w.nodes[i%2].Reserve(call); err == nil {
						admitted.Add(1)
						must(t, w.nodes[i%2].End(call, Ending{Action: Charge, Cost: 1}))
					}
				})
			}
			calls.Wait()
		}
		send(200, &byKey, &w.budget)
		send(700, &byUser, nil)
		left, err := w.ledger.Credits(t.Context(), accountID)
		must(t, err)
		if byKey.Load() != 20 || byUser.Load() != 280 || left != (models.Credits{}) {
			t.Errorf("%d and %d calls were admitted, and they left %+v", byKey.Load(), byUser.Load(), left)
		}
	})
}

func TestAStepThatTheDatabaseRefusesFailsAlone(t *testing.T) {
	testenv.OnBothDatabases(t, func(t *testing.T, url string) {
		w := newWorld(t, url, 0)
		must(t, w.post(2))
		good, bad := newCall(1), newCall(1)
		bad.ActorID, bad.Budget = "key_unknown", &w.budget
		bad.prepare()
		var done sync.WaitGroup
		done.Add(2)
		steps := []*step{{call: bad, action: reserve}, {call: good, action: reserve}}
		for _, next := range steps {
			next.done, next.deadline = &done, time.Now().Add(database.MaxQueueWait)
		}
		w.nodes[0].runSteps([][]*step{{steps[0], steps[1]}})
		left, err := w.ledger.Credits(t.Context(), accountID)
		must(t, err)
		if steps[0].err == nil || steps[1].err != nil || left.Held != 1 {
			t.Errorf("got %v and %v, with %d held", steps[0].err, steps[1].err, left.Held)
		}
	})
}
