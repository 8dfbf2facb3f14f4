package limits

import (
	"context"
	"maps"
	"sync"
	"time"

	"keyward/models"
)

// Budget is a limit on some caller's calls in any 60 seconds.
type Budget struct {
	// Owner is the id of who spends it. Route is empty for a budget that all routes share.
	Owner, Route string
	Limit        models.Limit
}

type budgetName struct{ owner, route string }

// Minutes keeps this process's sliding windows.
type Minutes struct {
	clock models.Clock
	start time.Time

	mu      sync.Mutex
	elapsed time.Duration
	windows map[budgetName]*window
}

// NewMinutes returns windows that are all empty.
func NewMinutes(clock models.Clock) *Minutes {
	return &Minutes{clock: clock, start: clock(), windows: map[budgetName]*window{}}
}

// Take counts one call against all the budgets or, if one is spent, against none.
// It returns the tightest of them as it then stands.
func (m *Minutes) Take(budgets ...Budget) (tightest Standing, admitted bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.tick()
	if tightest = m.tightest(now, budgets); tightest.Remaining == 0 {
		return tightest, false
	}
	for _, budget := range budgets {
		name := budgetName{budget.Owner, budget.Route}
		if m.windows[name] == nil {
			m.windows[name] = &window{}
		}
		m.windows[name].admit(m.elapsed)
	}
	return m.tightest(now, budgets), true
}

// Pace bounds how often one address, user or account may do something that costs others, such as sending mail or guessing a code.
func (m *Minutes) Pace(_ context.Context, who, what string, perMinute models.Limit) error {
	if budget, admitted := m.Take(Budget{Owner: who, Route: what, Limit: perMinute}); !admitted {
		return models.Throttled(what, budget.ResetsAt.Sub(m.clock()))
	}
	return nil
}

// Peek returns the tightest of the budgets, and counts nothing.
func (m *Minutes) Peek(budgets ...Budget) Standing {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.tightest(m.tick(), budgets)
}

// tick reads the clock under the lock, so that admissions are counted in the order of their times.
// It uses the monotonic reading, which setting the machine's clock does not move.
func (m *Minutes) tick() time.Time {
	now := m.clock()
	m.elapsed = max(m.elapsed, now.Sub(m.start))
	return now
}

func (m *Minutes) tightest(now time.Time, budgets []Budget) (tightest Standing) {
	for _, budget := range budgets {
		standing := Standing{Span: Minute, Route: budget.Route, Limit: budget.Limit, Remaining: budget.Limit, ResetsAt: now}
		if w := m.windows[budgetName{budget.Owner, budget.Route}]; w != nil {
			w.expire(m.elapsed)
			standing.Used, standing.Remaining = w.total, budget.Limit.Less(w.total)
			standing.ResetsAt = now.Add(w.untilMoreRoom(m.elapsed, int64(budget.Limit)))
		}
		tightest = Tighter(tightest, standing)
	}
	return tightest
}

// Prune frees the windows that have been idle for a minute.
func (m *Minutes) Prune(context.Context) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tick()
	maps.DeleteFunc(m.windows, func(_ budgetName, w *window) bool {
		w.expire(m.elapsed)
		return w.total == 0
	})
	return nil
}
