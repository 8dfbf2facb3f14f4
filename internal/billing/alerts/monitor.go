// Package alerts tells an account when its monthly quota, its credits or a key's budget is running out.
// Each change is reported once, as an event and by mail.
package alerts

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// ReviewEvery is how often ReviewMarked should run.
const ReviewEvery = 250 * time.Millisecond

// Monitor compares each account's monthly usage with the last alert that the account was sent.
//
// A request only marks its account for a review in the background, so the request never waits for a write.
// A crash loses the marks, but the account's next request sets its mark again.
type Monitor struct {
	db       *database.DB
	clock    models.Clock
	plans    models.Plans
	counters *ratelimit.Counters
	webhooks *webhooks.Service
	notices  *notices.Outbox

	// OnRefusal, if set, runs during the review of an account that has top-ups on and had a call refused.
	// It runs only if the quota is still exhausted.
	OnRefusal func(tx *database.Tx, account *models.Account) error

	*marks
}

// marks holds the accounts that wait for a review.
type marks struct {
	mu     sync.Mutex
	marked map[string]bool // maps an account to review to whether it had a call refused
}

// NewMonitor returns a Monitor, which also reviews every account whose row changes.
// It has no plans yet, so use the Monitor that WithPlans returns.
func NewMonitor(
	db *database.DB, clock models.Clock, counters *ratelimit.Counters, webhooks *webhooks.Service,
	notices *notices.Outbox,
) *Monitor {
	m := &Monitor{
		db:       db,
		clock:    clock,
		counters: counters,
		webhooks: webhooks,
		notices:  notices,
		marks:    &marks{marked: map[string]bool{}},
	}
	db.Subscribe(database.Cache{InvalidateAll: func() {}, Invalidate: func(id string) {
		if strings.HasPrefix(id, "acct_") {
			m.mark(id, false)
		}
	}})
	return m
}

// WithPlans returns a Monitor for the plans. Both Monitors share their marks, so that a reload loses none.
func (m *Monitor) WithPlans(plans models.Plans) *Monitor {
	next := *m
	next.plans = plans
	return &next
}

func levelOf(month ratelimit.BudgetStatus) models.QuotaLevel {
	switch {
	case month.Remaining == 0:
		return models.QuotaSpent
	case month.Remaining <= month.Limit/5:
		return models.QuotaLow
	default:
		return 0
	}
}

// isCurrent reports whether the alert was sent for this month and this limit.
func isCurrent(alert models.QuotaAlert, month ratelimit.BudgetStatus) bool {
	return alert.Limit == month.Limit && alert.Until != nil && alert.Until.Equal(month.ResetsAt)
}

// needsUpdate reports whether usage has reached a higher level, or the last alert is out of date.
func needsUpdate(alert models.QuotaAlert, month ratelimit.BudgetStatus) bool {
	return levelOf(month) > alert.Level || (alert.Level > 0 && !isCurrent(alert, month))
}

// Note marks the account for a review if a request's monthly usage calls for an event or a top-up.
func (m *Monitor) Note(account *models.Account, month ratelimit.BudgetStatus, refused bool) {
	wantsTopUp := refused && account.TopUpCap > 0
	if wantsTopUp || needsUpdate(account.Alert, month) {
		m.mark(account.ID, wantsTopUp)
	}
}

func (m *marks) mark(accountID string, refused bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.marked[accountID] = m.marked[accountID] || refused
}

// MarkAlerted marks the accounts whose last alert is out of date, because a new month has begun
// or the settings have changed their plan.
func (m *Monitor) MarkAlerted(ctx context.Context) error {
	var alerted []models.Account
	err := m.db.Read(ctx).Find(&alerted, "alert_level > 0").Error
	now := m.clock.Now()
	for i := range alerted {
		plan := m.plans.At(&alerted[i], now)
		month := ratelimit.BudgetStatus{Limit: plan.PerMonth, ResetsAt: models.MonthEnd(now)}
		if !isCurrent(alerted[i].Alert, month) {
			m.mark(alerted[i].ID, false)
		}
	}
	return err
}

// ReviewMarked reviews the marked accounts. An account whose review fails stays marked.
func (m *Monitor) ReviewMarked(ctx context.Context) (err error) {
	m.mu.Lock()
	marked := m.marked
	m.marked = map[string]bool{}
	m.mu.Unlock()
	for accountID, refused := range marked {
		failure := m.db.WriteAccountUnlessDeleted(ctx, accountID, func(ctx context.Context, tx *database.Tx) error {
			month, err := m.Review(ctx, tx)
			if err != nil {
				return err
			}
			if month.Remaining > 0 || !refused || m.OnRefusal == nil {
				return nil
			}
			return m.OnRefusal(tx, tx.Account())
		})
		if failure != nil {
			m.mark(accountID, refused)
			err = errors.Join(err, failure)
		}
	}
	return err
}

// Review emits the quota events that are due for the account that tx has locked. It returns the monthly usage.
func (m *Monitor) Review(ctx context.Context, tx *database.Tx) (ratelimit.BudgetStatus, error) {
	account := tx.Account()
	plan := m.plans.At(account, m.clock.Now())
	usage, err := m.counters.Count(ctx, ratelimit.ForPlan(account.ID, &plan))
	month := usage.Month
	if err != nil {
		return month, err
	}
	if !needsUpdate(account.Alert, month) {
		return month, nil
	}
	events := eventsBetween(account.Alert, month)
	for _, kind := range events {
		event := webhooks.QuotaEvent(kind, month.Used, month.Limit, month.ResetsAt)
		if err := m.webhooks.Emit(tx, models.Live, event); err != nil {
			return month, err
		}
	}
	if err := m.mailOwners(tx, events, month); err != nil {
		return month, err
	}
	account.Alert = models.QuotaAlert{Level: levelOf(month), Limit: month.Limit, Until: &month.ResetsAt}
	return month, tx.Select("alert_level", "alert_limit", "alert_until").Updates(account).Error
}

// mailOwners sends one mail, about the worst of the events.
func (m *Monitor) mailOwners(tx *database.Tx, events []models.EventType, month ratelimit.BudgetStatus) error {
	var subject, outlook string
	switch {
	case slices.Contains(events, models.EventQuotaExhausted):
		subject, outlook = "This month's quota is used up", "Live calls are refused until the account has more."
	case slices.Contains(events, models.EventQuotaWarning):
		subject, outlook = "80% of this month's quota is used", "Live calls will be refused when none are left."
	default:
		return nil
	}
	text := fmt.Sprintf("The account has made %s of its %s calls for this month. %s The quota starts again on %s.",
		models.FormatCount(month.Used), month.Limit, outlook, month.ResetsAt.Format(models.SpelledTime))
	if tx.Account().TopUpCap > 0 {
		text += " Automatic top-ups are on, and add calls within their monthly cap."
	}
	text += "\n\nSee the account's usage, or get more calls:"
	return m.notices.NotifyOwners(tx, subject, text, models.BillingPage)
}

// eventsBetween returns the events that lead from the last alert to the current usage.
// A top-up that leaves the account above 80% does not cause a second warning.
func eventsBetween(alert models.QuotaAlert, month ratelimit.BudgetStatus) (events []models.EventType) {
	reported := alert.Level
	level := levelOf(month)
	if reported == models.QuotaSpent && level < reported {
		events = append(events, models.EventQuotaRestored)
	}
	if alert.Until != nil && !alert.Until.Equal(month.ResetsAt) {
		reported = 0 // A new month starts without alerts.
	}
	if reported < models.QuotaLow && level >= models.QuotaLow {
		events = append(events, models.EventQuotaWarning)
	}
	if reported < models.QuotaSpent && level == models.QuotaSpent {
		events = append(events, models.EventQuotaExhausted)
	}
	return events
}
