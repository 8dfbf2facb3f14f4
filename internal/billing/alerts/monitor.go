// Package alerts tells an account, once each time, that its month's quota runs low, is spent, or has room again.
package alerts

import (
	"context"
	"errors"
	"strings"
	"sync"
	"time"

	"keyward/internal/platform/database"
	"keyward/internal/ratelimit"
	"keyward/internal/webhooks"
	"keyward/models"
)

// ReviewEvery is how often ReviewMarked should run.
const ReviewEvery = 250 * time.Millisecond

// Monitor compares each account's month with what the account was last told. A request only
// marks an account for that, so it never waits for a write, and a crash loses nothing that the next one does not find again.
type Monitor struct {
	db       *database.DB
	clock    models.Clock
	plans    models.Plans
	counters *ratelimit.Counters
	webhooks *webhooks.Service

	// OnRefusal, if set, runs in the review of an account with top-ups whose call was refused, while its quota is still spent.
	OnRefusal func(tx *database.Tx, account *models.Account) error

	mu     sync.Mutex
	marked map[string]bool // whether a call was refused, by account
}

// NewMonitor returns a watch that also reviews each account that is changed.
func NewMonitor(db *database.DB, clock models.Clock, plans models.Plans, counters *ratelimit.Counters, webhooks *webhooks.Service) *Monitor {
	w := &Monitor{db: db, clock: clock, plans: plans, counters: counters, webhooks: webhooks, marked: map[string]bool{}}
	db.Subscribe(database.Cache{InvalidateAll: func() {}, Invalidate: func(id string) {
		if strings.HasPrefix(id, "acct_") {
			w.mark(id, false)
		}
	}})
	return w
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

func isCurrent(alert models.QuotaAlert, month ratelimit.BudgetStatus) bool {
	return alert.Limit == month.Limit && alert.Until != nil && alert.Until.Equal(month.ResetsAt)
}

func isNews(alert models.QuotaAlert, month ratelimit.BudgetStatus) bool {
	return levelOf(month) > alert.Level || (alert.Level > 0 && !isCurrent(alert, month))
}

// Note takes how a request left, or found, the account's month.
func (w *Monitor) Note(account *models.Account, month ratelimit.BudgetStatus, refused bool) {
	if wantsTopUp := refused && account.TopUpCap > 0; wantsTopUp || isNews(account.Alert, month) {
		w.mark(account.ID, wantsTopUp)
	}
}

func (w *Monitor) mark(accountID string, refused bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.marked[accountID] = w.marked[accountID] || refused
}

// MarkAlerted marks the accounts whose month has turned, or whose plan the settings have changed, since they were told.
func (w *Monitor) MarkAlerted(ctx context.Context) error {
	var alerted []models.Account
	err := w.db.Read(ctx).Find(&alerted, "alert_level > 0").Error
	now := w.clock.Now()
	for i := range alerted {
		if month := (ratelimit.BudgetStatus{Limit: w.plans.At(&alerted[i], now).PerMonth, ResetsAt: models.MonthEnd(now)}); !isCurrent(alerted[i].Alert, month) {
			w.mark(alerted[i].ID, false)
		}
	}
	return err
}

// ReviewMarked reviews the accounts that are marked. One that fails stays marked.
func (w *Monitor) ReviewMarked(ctx context.Context) (err error) {
	w.mu.Lock()
	marked := w.marked
	w.marked = map[string]bool{}
	w.mu.Unlock()
	for accountID, refused := range marked {
		failure := w.db.WriteAccount(ctx, accountID, func(ctx context.Context, tx *database.Tx) error {
			month, err := w.Review(ctx, tx)
			if err != nil || month.Remaining > 0 || !refused || w.OnRefusal == nil {
				return err
			}
			return w.OnRefusal(tx, tx.Account())
		})
		if failure != nil {
			w.mark(accountID, refused)
			err = errors.Join(err, failure)
		}
	}
	return err
}

// Review emits the events that are due to the account that tx has locked, and returns how its month stands.
func (w *Monitor) Review(ctx context.Context, tx *database.Tx) (ratelimit.BudgetStatus, error) {
	account := tx.Account()
	left, err := w.counters.Count(ctx, ratelimit.ForPlan(account.ID, new(w.plans.At(account, w.clock.Now()))))
	month := left.Month
	if err != nil || !isNews(account.Alert, month) {
		return month, err
	}
	for _, kind := range eventsBetween(account.Alert, month) {
		if err := w.webhooks.Emit(tx, models.Live, webhooks.QuotaEvent(kind, month.Used, month.Limit, month.ResetsAt)); err != nil {
			return month, err
		}
	}
	account.Alert = models.QuotaAlert{Level: levelOf(month), Limit: month.Limit, Until: &month.ResetsAt}
	return month, tx.Select("alert_level", "alert_limit", "alert_until").Updates(account).Error
}

// eventsBetween does not warn again after a top-up that leaves the account above 80%.
func eventsBetween(alert models.QuotaAlert, month ratelimit.BudgetStatus) (events []models.EventType) {
	told, level := alert.Level, levelOf(month)
	if told == models.QuotaSpent && level < told {
		events = append(events, models.EventQuotaRestored)
	}
	if alert.Until != nil && !alert.Until.Equal(month.ResetsAt) {
		told = 0
	}
	if told < models.QuotaLow && level >= models.QuotaLow {
		events = append(events, models.EventQuotaWarning)
	}
	if told < models.QuotaSpent && level == models.QuotaSpent {
		events = append(events, models.EventQuotaExhausted)
	}
	return events
}
