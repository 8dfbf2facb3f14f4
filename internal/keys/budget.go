package keys

import (
	"bytes"
	"context"
	"encoding/json"
	"slices"
	"time"

	"keyward/internal/platform/database"
	"keyward/models"
)

// maxBudget keeps a limit exact for JSON parsers that use floating point.
const maxBudget = 1_000_000_000_000_000

// budgetPeriods is sorted by length. With the same limits, a longer period allows less.
var budgetPeriods = []models.BudgetPeriod{models.BudgetDay, models.BudgetMonth, models.BudgetTotal}

// ErrBudgetLocked refuses a member's change that would let a key use more than the operator allowed.
var ErrBudgetLocked = models.Errorf(models.Forbidden,
	"The operator of this service set this key's budget. You can lower its limits, but only the operator can "+
		"raise or remove a limit, or shorten the period.")

// BudgetInput is a whole budget as someone asked for it. A nil limit is no limit.
type BudgetInput struct {
	Credits *int64 `json:"credits,omitempty"`
	Calls   *int64 `json:"calls,omitempty"`
	Period  string `json:"period"`
}

// UnmarshalJSON refuses unknown fields, because a mistyped name would leave the key without that limit.
func (in *BudgetInput) UnmarshalJSON(data []byte) error {
	type fields BudgetInput
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	return decoder.Decode((*fields)(in))
}

// ParseBudget reads a budget as people type it. It returns nil if both limits are empty.
// A limit that is not a number becomes -1, so that Check names the valid range.
func ParseBudget(credits, calls, period string) *BudgetInput {
	parse := func(text string) *int64 {
		if models.Trim(text) == "" {
			return nil
		}
		if count, ok := models.ParseCount(text); ok {
			return &count
		}
		return new(int64(-1))
	}
	input := &BudgetInput{Credits: parse(credits), Calls: parse(calls), Period: period}
	if input.Credits == nil && input.Calls == nil {
		return nil
	}
	return input
}

// Check validates the input and returns the budget. A nil input is no budget.
func (in *BudgetInput) Check(problems models.FieldErrors, locked bool) *models.KeyBudget {
	if in == nil {
		return nil
	}
	checkLimit := func(name string, limit *int64) {
		if limit != nil && (*limit < 0 || *limit > maxBudget) {
			problems.Add("budget", "The budget's %s must be a whole number from 0 to %s.",
				name, models.FormatCount(maxBudget))
		}
	}
	checkLimit("credits", in.Credits)
	checkLimit("calls", in.Calls)
	if in.Credits == nil && in.Calls == nil {
		problems.Add("budget", "A budget needs a limit on credits, on calls, or on both.")
	}
	period := models.BudgetPeriod(models.Fold(models.Trim(in.Period)))
	if !slices.Contains(budgetPeriods, period) {
		problems.Add("budget", "The budget's period must be %s.", models.Alternatives(budgetPeriods))
	}
	return &models.KeyBudget{Credits: in.Credits, Calls: in.Calls, Period: period, Locked: locked}
}

// applyBudget gives a key the budget that a member or the operator asked for.
// An existing key must have been read under its account's lock, so that the operator's change cannot be overwritten.
func applyBudget(problems models.FieldErrors, key *models.Key, input *BudgetInput, byOperator bool) error {
	wasLocked := key.Budget != nil && key.Budget.Locked
	budget := input.Check(problems, byOperator || wasLocked)
	isValid := len(problems["budget"]) == 0
	if isValid && wasLocked && !byOperator && allowsMore(budget, key.Budget) {
		return ErrBudgetLocked
	}
	key.Budget = budget
	return nil
}

// allowsMore reports whether the wanted budget could admit a call that the current budget refuses.
func allowsMore(wanted, current *models.KeyBudget) bool {
	isRaised := func(wanted, current *int64) bool { return current != nil && (wanted == nil || *wanted > *current) }
	return wanted == nil ||
		isRaised(wanted.Credits, current.Credits) ||
		isRaised(wanted.Calls, current.Calls) ||
		slices.Index(budgetPeriods, wanted.Period) < slices.Index(budgetPeriods, current.Period)
}

// SetBudgetAsOperator gives a key of any account a locked budget. A nil input removes the key's budget.
func (s *Service) SetBudgetAsOperator(
	ctx context.Context, operator models.Actor, accountID, id string, input *BudgetInput,
) (*models.Key, error) {
	actor, err := operator.InCustomer(accountID)
	if err != nil {
		return nil, err
	}
	set := func(_ *database.Tx, key *models.Key, _ time.Time) error {
		if key.RevokedAt != nil {
			return errRevoked
		}
		problems := models.FieldErrors{}
		key.Budget = input.Check(problems, true)
		return problems.Err()
	}
	return s.change(ctx, actor, id, models.ActionKeyUpdated, set)
}

// attachSpending loads the spending of those keys that have a budget, in one query. The keys are one page at most.
func (s *Service) attachSpending(ctx context.Context, accountID string, keys []models.Key) error {
	var ids []string
	byID := map[string]*models.Key{}
	for i := range keys {
		if keys[i].Budget != nil {
			ids = append(ids, keys[i].ID)
			byID[keys[i].ID] = &keys[i]
		}
	}
	if len(ids) == 0 {
		return nil
	}
	var rows []models.KeySpending
	err := s.DB.Read(ctx).Find(&rows, "account_id = ? AND key_id IN ?", accountID, ids).Error
	for _, row := range rows {
		byID[row.KeyID].Spending = row
	}
	return err
}
