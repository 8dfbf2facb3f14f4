package ratelimit

import (
	"time"

	"keyward/models"
)

// Span is the time over which a budget is counted.
type Span string

// A budget is counted over one of these spans.
const (
	Minute Span = "minute"
	Day    Span = "day"
	Month  Span = "month"
)

// BudgetStatus is how much of a budget is left. The zero value is no budget at all.
type BudgetStatus struct {
	Span Span
	// Route is set for a route's own budget.
	Route            string
	Limit, Remaining models.Limit
	Used             int64
	// ResetsAt is when Remaining next grows.
	ResetsAt time.Time
}

// WholeSecond returns ResetsAt rounded up, so that waiting until then is enough.
func (s BudgetStatus) WholeSecond() time.Time {
	return s.ResetsAt.Add(time.Second - 1).Truncate(time.Second).UTC()
}

// Tighter returns the budget with fewer calls remaining. On a tie, it returns the budget that resets later.
func Tighter(a, b BudgetStatus) BudgetStatus {
	switch {
	case b.Span == "" || b.Limit == models.Unlimited:
		return a
	case a.Span == "" || b.Remaining < a.Remaining:
		return b
	case b.Remaining == a.Remaining && b.ResetsAt.After(a.ResetsAt):
		return b
	default:
		return a
	}
}
