package models

import (
	"encoding/json"
	"strings"
	"time"
)

// BudgetPeriod says when a key's budget starts again. Days and months are in UTC.
type BudgetPeriod string

// The periods.
const (
	BudgetDay   BudgetPeriod = "day"
	BudgetMonth BudgetPeriod = "month"
	BudgetTotal BudgetPeriod = "total"
)

// ResetsAt returns the end of the period that includes now, or nil if the period never ends.
func (p BudgetPeriod) ResetsAt(now time.Time) *time.Time {
	switch p {
	case BudgetDay:
		return new(now.UTC().Truncate(Day).Add(Day))
	case BudgetMonth:
		return new(MonthEnd(now))
	default:
		return nil
	}
}

// KeyBudget caps what one key may use in a period. A nil limit is no limit.
type KeyBudget struct {
	Credits *int64       `json:"credits,omitempty"`
	Calls   *int64       `json:"calls,omitempty"`
	Period  BudgetPeriod `json:"period"`
	// Locked means that the operator or an import set the budget. Only the operator can then raise or remove it.
	Locked bool `json:"locked,omitempty"`
}

// BudgetReport is a budget with what is used of it. The API and the webhooks send it in this form.
type BudgetReport struct {
	Credits  *int64       `json:"credits"`
	Calls    *int64       `json:"calls"`
	Period   BudgetPeriod `json:"period"`
	Used     Spend        `json:"used"`
	ResetsAt *time.Time   `json:"resets_at"`
	Locked   bool         `json:"locked"`
}

// Report returns the budget's report for the period that includes now.
func (b *KeyBudget) Report(used Spend, now time.Time) *BudgetReport {
	return &BudgetReport{
		Credits:  b.Credits,
		Calls:    b.Calls,
		Period:   b.Period,
		Used:     used,
		ResetsAt: b.Period.ResetsAt(now),
		Locked:   b.Locked,
	}
}

// Limits describes the budget in words, such as "500 credits and 1,000 calls a day".
func (b *KeyBudget) Limits() string {
	var limits []string
	if b.Credits != nil {
		limits = append(limits, Plural(*b.Credits, "credit"))
	}
	if b.Calls != nil {
		limits = append(limits, Plural(*b.Calls, "call"))
	}
	if b.Period == BudgetTotal {
		return strings.Join(limits, " and ") + " in total"
	}
	return strings.Join(limits, " and ") + " a " + string(b.Period)
}

// LimitsCalls reports whether free calls count against the budget too. The budget may be nil.
func (b *KeyBudget) LimitsCalls() bool { return b != nil && b.Calls != nil }

// IsTooSmallFor reports whether a call needs more than the whole budget, so that it can never start.
func (b *KeyBudget) IsTooSmallFor(wanted Spend) bool {
	return b.Credits != nil && wanted.Credits > *b.Credits
}

// AlertName identifies the budget's limits and its current period. Each is reported as exhausted only once.
// A call for which the budget is too small has an alert of its own, because the key's other calls still work.
func (b *KeyBudget) AlertName(wanted Spend, now time.Time) string {
	name, _ := json.Marshal([]any{b.Credits, b.Calls, b.Period.ResetsAt(now)}) // These types cannot fail.
	if b.IsTooSmallFor(wanted) {
		return string(name) + " too small"
	}
	return string(name)
}

// NeedsAlert reports whether a lack of budget for a call is news after the alert with the name lastAlert.
func (b *KeyBudget) NeedsAlert(lastAlert string, wanted Spend, now time.Time) bool {
	return lastAlert != b.AlertName(Spend{}, now) && lastAlert != b.AlertName(wanted, now)
}

// IsUsedUp reports whether nothing is left of one of the limits.
func (b *KeyBudget) IsUsedUp(used Spend) bool {
	return (b.Calls != nil && used.Calls >= *b.Calls) || (b.Credits != nil && used.Credits >= *b.Credits)
}

// Check refuses a call that wants more than is left. used must include what running calls have reserved.
func (b *KeyBudget) Check(used, wanted Spend, now time.Time) error {
	var problem string
	switch {
	case b.IsTooSmallFor(wanted):
		// The next period would refuse this call too, so the message does not say when that begins.
		return Errorf(KeyBudgetExhausted, "This call needs %s to start, and this key's whole budget is only %s. %s",
			Plural(wanted.Credits, "credit"), FormatCount(*b.Credits), b.remedy())
	case b.Calls != nil && wanted.Calls > *b.Calls-used.Calls:
		problem = "This key has used its budget of " + Plural(*b.Calls, "call")
	case b.Credits != nil && wanted.Credits > max(0, *b.Credits-used.Credits):
		problem = "This call needs " + Plural(wanted.Credits, "credit") + " to start, and this key has " +
			FormatCount(max(0, *b.Credits-used.Credits)) + " left of its budget of " + FormatCount(*b.Credits)
	default:
		return nil
	}
	if resetsAt := b.Period.ResetsAt(now); resetsAt != nil {
		return Errorf(KeyBudgetExhausted, "%s for the %s. The budget starts again at %s. %s",
			problem, b.Period, resetsAt.Format(time.RFC3339), b.remedy())
	}
	return Errorf(KeyBudgetExhausted, "%s. %s", problem, b.remedy())
}

func (b *KeyBudget) remedy() string {
	if b.Locked {
		return "The operator of this service can raise it."
	}
	return "It can be raised on the key's page in the dashboard."
}

// Spend is an amount of credits and calls.
type Spend struct {
	Credits int64 `json:"credits"`
	Calls   int64 `json:"calls"`
}

// Plus returns the sum of two amounts.
func (s Spend) Plus(other Spend) Spend {
	return Spend{s.Credits + other.Credits, s.Calls + other.Calls}
}

// Minus returns the difference of two amounts, but never less than zero.
func (s Spend) Minus(other Spend) Spend {
	return Spend{max(0, s.Credits-other.Credits), max(0, s.Calls-other.Calls)}
}

// KeySpending is what a key has used while it had a budget.
// All three periods are counted at once, so that changing the budget's period resets nothing.
type KeySpending struct {
	KeyID     string `gorm:"primaryKey"`
	AccountID string
	// CountedAt says which day and month the figures are for.
	CountedAt time.Time
	// Held is what the key's running calls have reserved.
	Held  Spend `gorm:"embedded;embeddedPrefix:held_"`
	Day   Spend `gorm:"embedded;embeddedPrefix:day_"`
	Month Spend `gorm:"embedded;embeddedPrefix:month_"`
	Total Spend `gorm:"embedded;embeddedPrefix:total_"`
	// Alerted is the AlertName of the budget whose exhaustion was last reported.
	Alerted string
}

// TableName implements GORM's Tabler.
func (KeySpending) TableName() string { return "key_spending" }

// At returns the figures for the day and month of now.
// The figures never go back in time, so a node whose clock is behind cannot start a period a second time.
func (s KeySpending) At(now time.Time) KeySpending {
	if !now.After(s.CountedAt) {
		return s
	}
	if !now.Before(*BudgetDay.ResetsAt(s.CountedAt)) {
		s.Day = Spend{}
	}
	if !now.Before(MonthEnd(s.CountedAt)) {
		s.Month = Spend{}
	}
	s.CountedAt = now
	return s
}

// In returns what settled calls have used in a period. It leaves out Held.
func (s KeySpending) In(period BudgetPeriod) Spend {
	switch period {
	case BudgetDay:
		return s.Day
	case BudgetMonth:
		return s.Month
	default:
		return s.Total
	}
}

// Add counts a settled call.
func (s *KeySpending) Add(used Spend) {
	s.Day = s.Day.Plus(used)
	s.Month = s.Month.Plus(used)
	s.Total = s.Total.Plus(used)
}

// Refund takes back what was counted at a time, from those periods that have not started again since.
func (s *KeySpending) Refund(used Spend, countedAt time.Time) {
	if s.CountedAt.Before(*BudgetDay.ResetsAt(countedAt)) {
		s.Day = s.Day.Minus(used)
	}
	if s.CountedAt.Before(MonthEnd(countedAt)) {
		s.Month = s.Month.Minus(used)
	}
	s.Total = s.Total.Minus(used)
}
