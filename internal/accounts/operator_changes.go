package accounts

import (
	"context"
	"encoding/json"
	"fmt"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// OperatorChanges holds what an operator can change in an account.
// A limit set to nil returns to the plan's limit.
type OperatorChanges struct {
	Name       models.Optional[string]        `json:"name"`
	ExternalID models.Optional[string]        `json:"external_id"`
	Plan       string                         `json:"plan"`
	PerMinute  models.Optional[*models.Limit] `json:"per_minute"`
	PerDay     models.Optional[*models.Limit] `json:"per_day"`
	PerMonth   models.Optional[*models.Limit] `json:"per_month"`
	Suspended  models.Optional[bool]          `json:"suspended"`

	MaxKeys       models.Optional[*models.Limit]     `json:"max_keys"`
	MaxStorage    models.Optional[*models.ByteLimit] `json:"max_storage"`
	SandboxPerDay models.Optional[*models.Limit]     `json:"sandbox_per_day"`

	// Metadata replaces the account's whole metadata.
	Metadata models.Optional[json.RawMessage] `json:"metadata"`

	// AddCredits removes credits if it is negative. A repeated request with the same Reference has no effect.
	AddCredits int64
	Reference  string
}

// ApplyOperatorChanges changes the account with that id or name. Either all changes are made, or none.
func (s *Service) ApplyOperatorChanges(
	ctx context.Context, actor models.Actor, idOrName string, changes OperatorChanges,
) (*models.Account, error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	problems := models.FieldErrors{}
	changes.validate(problems, s.Plans)
	externalID := checkExternalID(problems, changes.ExternalID.Value)
	metadata := problems.Metadata("metadata", changes.Metadata.Value)
	if err := problems.Err(); err != nil {
		return nil, err
	}
	account, err := s.Find(ctx, idOrName)
	if err != nil {
		return nil, err
	}
	actor.AccountID = account.ID
	var hasInherited bool
	err = s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) (err error) {
		*account = *tx.Account()
		changes.applyTo(account, s.Clock)
		if changes.ExternalID.Set {
			account.ExternalID = externalID
		}
		if changes.Metadata.Set {
			account.Metadata = metadata
		}
		if err := s.save(tx, actor, account); err != nil {
			return err
		}
		if account.External() != tx.Account().External() {
			if hasInherited, err = s.inheritCalls(ctx, tx, account); err != nil {
				return err
			}
		}
		return s.addCredits(tx, actor, changes.AddCredits, changes.Reference)
	})
	if err == nil && hasInherited {
		err = s.Counters.Reload(ctx, account.ID)
	}
	return account, err
}

// Proposed returns a copy of the account as it would be after the changes. It stores nothing.
func (s *Service) Proposed(account models.Account, changes OperatorChanges) (*models.Account, error) {
	problems := models.FieldErrors{}
	changes.validate(problems, s.Plans)
	changes.applyTo(&account, s.Clock)
	return &account, problems.Err()
}

// validate checks every field except the external id, and normalizes the text fields.
func (c *OperatorChanges) validate(problems models.FieldErrors, plans models.Plans) {
	if c.Plan != "" {
		c.Plan = models.Choose(problems, "plan", c.Plan, plans.Slugs()...)
	}
	if limit := c.PerMinute.Value; limit != nil && (*limit < 1 || *limit > models.MaxPerMinute) {
		problems.Add("per_minute", "The limit for a minute must be from 1 to %s.", models.MaxPerMinute)
	}
	limits := map[string]*models.Limit{
		"per_day":         c.PerDay.Value,
		"per_month":       c.PerMonth.Value,
		"sandbox_per_day": c.SandboxPerDay.Value,
		"max_keys":        c.MaxKeys.Value,
		"max_storage":     (*models.Limit)(c.MaxStorage.Value),
	}
	for field, limit := range limits {
		if limit != nil && *limit < 0 {
			problems.Add(field, "A limit cannot be negative.")
		}
	}
	if c.Name.Set {
		c.Name.Value = problems.Line("name", c.Name.Value, models.MaxNameLength)
	}
	if c.Reference != "" {
		c.Reference = problems.Line("reference", c.Reference, models.MaxNameLength)
	}
}

// applyTo sets the account's plan, name, limits and suspension.
func (c *OperatorChanges) applyTo(account *models.Account, clock models.Clock) {
	if c.Plan != "" {
		account.Plan = c.Plan
	}
	account.Name = c.Name.Or(account.Name)
	account.PerMinute = c.PerMinute.Or(account.PerMinute)
	account.PerDay = c.PerDay.Or(account.PerDay)
	account.PerMonth = c.PerMonth.Or(account.PerMonth)
	account.MaxKeys = c.MaxKeys.Or(account.MaxKeys)
	account.MaxStorage = c.MaxStorage.Or(account.MaxStorage)
	account.SandboxPerDay = c.SandboxPerDay.Or(account.SandboxPerDay)
	if !c.Suspended.Or(account.SuspendedAt != nil) {
		account.SuspendedAt = nil
	} else if account.SuspendedAt == nil {
		account.SuspendedAt = new(clock.Now())
	}
}

type creditFacts struct {
	Credits int64 `json:"credits"`
}

func (s *Service) addCredits(tx *database.Tx, actor models.Actor, amount int64, reference string) error {
	entry := models.LedgerEntry{
		Kind:        models.LedgerGrant,
		Amount:      amount,
		Description: "Added by the operator",
		ActorID:     actor.ID,
		Reference:   reference,
	}
	if amount == 0 {
		return nil
	}
	if amount < 0 {
		entry.Kind = models.LedgerDeduction
		entry.Description = "Removed by the operator"
	}
	alreadyPosted, err := s.Ledger.Has(tx, reference, amount)
	if err != nil {
		return err
	}
	if alreadyPosted {
		return nil
	}
	err = s.Ledger.Post(tx, &entry)
	if models.HasCode(err, models.InsufficientCredits) {
		return models.Invalid("credits",
			"The account has fewer than %s available, and a balance cannot go below zero.",
			models.Plural(-amount, "credit"))
	}
	if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionCreditsChanged,
		TargetID:   entry.AccountID,
		TargetName: tx.Account().Name,
		Before:     creditFacts{entry.Balance - amount},
		After:      creditFacts{entry.Balance},
	})
}

// CheckPlans fails if an account is on a plan that the settings do not have.
// That account would otherwise silently get another plan's limits.
func (s *Service) CheckPlans(ctx context.Context) error {
	var account models.Account
	if err := s.DB.Read(ctx).Limit(1).Find(&account, "plan NOT IN ?", s.Plans.Slugs()).Error; err != nil {
		return err
	}
	if account.ID == "" {
		return nil
	}
	return fmt.Errorf("the account %q is on the plan %s, which the settings do not have\n"+
		"Add it to plans, or move the account with `keyward admin set-account %s --plan %s`",
		account.Name, account.Plan, account.ID, s.Plans[0].Slug)
}
