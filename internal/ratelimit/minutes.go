package ratelimit

import (
	"maps"
	"sync"
	"time"

	"keyward/models"
)

// Budget is a limit on some caller's calls in any 60 seconds.
type Budget struct {
	// Owner identifies the caller. Route is empty for a budget that all routes share.
	Owner, Route string
	Limit        models.Limit
}

type budgetName struct{ owner, route string }

// minutes keeps this process's sliding windows.
type minutes struct {
	clock models.Clock
	start time.Time

	mu      sync.Mutex
	elapsed time.Duration
	windows map[budgetName]*window
}

func newMinutes(clock models.Clock) *minutes {
	return &minutes{clock: clock, start: clock(), windows: map[budgetName]*window{}}
}

// count returns the status of the tightest budget. If take is true and all budgets have room,
// it first counts one call against each budget.
func (m *minutes) count(take bool, budgets []Budget) (tightest BudgetStatus, taken bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	now := m.tick()
	tightest = m.tightest(now, budgets)
	if !take || tightest.Remaining == 0 {
		return tightest, false
	}
	return m.admit(now, budgets), true
}

// record counts a call that Redis has admitted.
func (m *minutes) record(budgets []Budget) BudgetStatus {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.admit(m.tick(), budgets)
}

func (m *minutes) admit(now time.Time, budgets []Budget) BudgetStatus {
	for _, budget := range budgets {
		name := budgetName{budget.Owner, budget.Route}
		w := m.windows[name]
		if w == nil {
			w = &window{}
			m.windows[name] = w
		}
		w.expire(m.elapsed)
		w.admit(m.elapsed)
	}
	return m.tightest(now, budgets)
}

// tick reads the clock under the lock, so that admissions are counted in the order of their times.
// It uses the monotonic reading, which setting the machine's clock does not move.
func (m *minutes) tick() time.Time {
	now := m.clock()
	m.elapsed = max(m.elapsed, now.Sub(m.start))
	return now
}

func (m *minutes) tightest(now time.Time, budgets []Budget) (tightest BudgetStatus) {
	for _, budget := range budgets {
		status := BudgetStatus{
			Span:      Minute,
			Route:     budget.Route,
			Limit:     budget.Limit,
			Remaining: budget.Limit,
			ResetsAt:  now,
		}
		if w := m.windows[budgetName{budget.Owner, budget.Route}]; w != nil {
			w.expire(m.elapsed)
			status.Used = w.total
			status.Remaining = budget.Limit.Less(w.total)
			status.ResetsAt = now.Add(w.untilMoreRoom(m.elapsed, int64(budget.Limit)))
		}
		tightest = Tighter(tightest, status)
	}
	return tightest
}

// prune frees the windows that have been idle for a minute.
func (m *minutes) prune() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.tick()
	maps.DeleteFunc(m.windows, func(_ budgetName, w *window) bool {
		w.expire(m.elapsed)
		return w.total == 0
	})
}
