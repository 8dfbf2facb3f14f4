package alerts

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"gorm.io/gorm/clause"

	"keyward/internal/audit"
	"keyward/internal/billing/credits"
	"keyward/internal/mail/notices"
	"keyward/internal/platform/database"
	"keyward/internal/webhooks"
	"keyward/models"
)

// Spending reports a low balance, and a key whose budget is used up.
//
// Like Monitor, it works from marks. A mark is only a hint, because it is set before its transaction commits.
// So each review looks at the stored figures again. A crash loses the marks, but the next call sets its mark again.
type Spending struct {
	DB       *database.DB
	Clock    models.Clock
	Trail    *audit.Trail
	Ledger   *credits.Ledger
	Webhooks *webhooks.Service
	Notices  *notices.Outbox

	mu sync.Mutex
	// marked maps each subject to what a call has wanted from its budget.
	marked map[subject]models.Spend
}

// subject is a key's budget, or the account's balance if keyID is empty.
type subject struct{ accountID, keyID string }

// MarkBalance asks for a review of an account's balance.
func (s *Spending) MarkBalance(accountID string) { s.MarkBudget(accountID, "", models.Spend{}) }

// MarkBudget asks for a review of a key's budget. wanted is what a refused call needed, or zero.
func (s *Spending) MarkBudget(accountID, keyID string, wanted models.Spend) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.marked == nil {
		s.marked = map[subject]models.Spend{}
	}
	s.marked[subject{accountID, keyID}] = wanted
}

// ReviewMarked sends the alerts that are due. A subject whose review fails stays marked.
func (s *Spending) ReviewMarked(ctx context.Context) (err error) {
	s.mu.Lock()
	marked := s.marked
	s.marked = nil
	s.mu.Unlock()
	for next, wanted := range marked {
		failure := s.DB.WriteAccountUnlessDeleted(ctx, next.accountID, func(_ context.Context, tx *database.Tx) error {
			if next.keyID == "" {
				return s.reviewBalance(tx)
			}
			return s.reviewBudget(tx, next.keyID, wanted)
		})
		if failure != nil {
			s.MarkBudget(next.accountID, next.keyID, wanted)
			err = errors.Join(err, failure)
		}
	}
	return err
}

func (s *Spending) reviewBalance(tx *database.Tx) error {
	var low *models.Credits
	err := s.Ledger.Change(tx, func(book *credits.Book) error {
		if book.IsLow() && !book.LowAlerted {
			book.LowAlerted = true
			low = &book.Credits
		}
		return nil
	})
	if err != nil {
		return err
	}
	if low == nil {
		return nil
	}
	if err := s.Webhooks.Emit(tx, models.Live, webhooks.CreditsLow(*low)); err != nil {
		return err
	}
	text := fmt.Sprintf("The account has %s left, and asked for this alert at %s. "+
		"Calls that cost credits are refused when they run out.\n\nGet more credits, or change the alert:",
		models.Plural(low.Balance, "credit"), models.FormatCount(*low.LowThreshold))
	return s.Notices.NotifyOwners(tx, "Your credits are low", text, models.BillingPage)
}

func (s *Spending) reviewBudget(tx *database.Tx, keyID string, wanted models.Spend) error {
	now, accountID := s.Clock.Now(), tx.Account().ID
	var key models.Key
	if err := tx.Limit(1).Find(&key, "account_id = ? AND id = ?", accountID, keyID).Error; err != nil {
		return err
	}
	if key.Budget == nil {
		return nil
	}
	spending := models.KeySpending{KeyID: keyID, AccountID: accountID, CountedAt: now}
	if err := tx.Limit(1).Find(&spending, "account_id = ? AND key_id = ?", accountID, keyID).Error; err != nil {
		return err
	}
	used := spending.At(now).In(key.Budget.Period)
	isExhausted := key.Budget.IsUsedUp(used) || key.Budget.Check(used, wanted, now) != nil
	if !isExhausted || !key.Budget.NeedsAlert(spending.Alerted, wanted, now) {
		return nil
	}

	// The key has no row yet if its very first call was refused.
	spending.Alerted = key.Budget.AlertName(wanted, now)
	onlyAlerted := clause.OnConflict{
		Columns:   []clause.Column{{Name: "key_id"}},
		DoUpdates: clause.AssignmentColumns([]string{"alerted"}),
	}
	if err := tx.Clauses(onlyAlerted).Create(&spending).Error; err != nil {
		return err
	}
	if err := s.Webhooks.Emit(tx, key.Environment, webhooks.BudgetExhausted(&key, used, now)); err != nil {
		return err
	}
	if key.Environment != models.Live {
		return nil
	}
	return s.Notices.NotifyOwners(tx, "An API key has used up its budget",
		budgetMail(&key, wanted, now), models.KeysPage+"/"+key.ID)
}

func budgetMail(key *models.Key, wanted models.Spend, now time.Time) string {
	text := fmt.Sprintf("The key %s (%s…) may use %s. Calls that need more than is left are refused.",
		key.Name, key.Prefix, key.Budget.Limits())
	if wanted.Credits > 0 {
		text += " The call that was refused needed " + models.Plural(wanted.Credits, "credit") + "."
	}
	if key.Budget.IsTooSmallFor(wanted) {
		text += " That is more than the whole budget, so such a call can start only if the budget is raised."
	} else if resetsAt := key.Budget.Period.ResetsAt(now); resetsAt != nil {
		text += " The budget starts again on " + resetsAt.Format(models.SpelledTime) + "."
	}
	if key.Budget.Locked {
		return text + "\n\nOnly the operator of this service can raise this budget. See what the key has used:"
	}
	return text + "\n\nSee what the key has used, or raise its budget:"
}
