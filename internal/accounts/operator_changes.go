package accounts

import (
	"context"
	"fmt"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Filter narrows a list of accounts. Its zero value keeps all.
type Filter struct {
	// Search holds words from an account's name or ids.
	Search     string
	ExternalID models.Optional[string]
}

// All returns the accounts, newest first.
func (s *Service) All(ctx context.Context, actor models.Actor, filter Filter, request models.PageRequest) (page models.Page[models.Account], err error) {
	if err := actor.RequireOperator(); err != nil {
		return page, err
	}
	query, err := database.Search(s.DB.Read(ctx), filter.Search)
	if err != nil {
		return page, err
	}
	if filter.ExternalID.Set {
		query = query.Where("external_id = ?", models.Trim(filter.ExternalID.Value))
	}
	return database.NewestFirst(query, request, "id", func(a *models.Account) string { return a.ID })
}

// IDs returns the id of every account.
func (s *Service) IDs(ctx context.Context) (ids []string, err error) {
	err = s.DB.Read(ctx).Model(&models.Account{}).Order("id").Pluck("id", &ids).Error
	return ids, err
}

// OperatorChanges is what an operator can set. A nil limit goes back to the plan's.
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

	// AddCredits takes credits away if it is negative. With a Reference, it does so once however often it is asked.
	AddCredits int64
	Reference  string
}

// ApplyOperatorChanges changes the account with that id or name, all or nothing.
func (s *Service) ApplyOperatorChanges(ctx context.Context, actor models.Actor, idOrName string, terms OperatorChanges) (*models.Account, error) {
	if err := actor.RequireOperator(); err != nil {
		return nil, err
	}
	problems := models.FieldErrors{}
	if terms.Plan != "" {
		terms.Plan = models.Choose(problems, "plan", terms.Plan, s.Plans.Slugs()...)
	}
	if limit := terms.PerMinute.Value; limit != nil && (*limit < 1 || *limit > models.MaxPerMinute) {
		problems.Add("per_minute", "The limit for a minute must be from 1 to %s.", models.MaxPerMinute)
	}
	for field, limit := range map[string]*models.Limit{
		"per_day": terms.PerDay.Value, "per_month": terms.PerMonth.Value, "sandbox_per_day": terms.SandboxPerDay.Value,
		"max_keys": terms.MaxKeys.Value, "max_storage": (*models.Limit)(terms.MaxStorage.Value),
	} {
		if limit != nil && *limit < 0 {
			problems.Add(field, "A limit cannot be negative.")
		}
	}
	if terms.Name.Set {
		terms.Name.Value = problems.Line("name", terms.Name.Value, models.MaxNameLength)
	}
	if terms.Reference != "" {
		terms.Reference = problems.Line("reference", terms.Reference, models.MaxNameLength)
	}
	externalID := models.Optional[*string]{Set: terms.ExternalID.Set, Value: checkExternalID(problems, terms.ExternalID.Value)}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	account, err := s.Find(ctx, idOrName)
	if err != nil {
		return nil, err
	}
	actor.AccountID = account.ID
	return account, s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		*account = *tx.Account()
		if terms.Plan != "" {
			account.Plan = terms.Plan
		}
		account.Name, account.ExternalID = terms.Name.Or(account.Name), externalID.Or(account.ExternalID)
		account.PerMinute = terms.PerMinute.Or(account.PerMinute)
		account.PerDay = terms.PerDay.Or(account.PerDay)
		account.PerMonth = terms.PerMonth.Or(account.PerMonth)
		account.MaxKeys = terms.MaxKeys.Or(account.MaxKeys)
		account.MaxStorage = terms.MaxStorage.Or(account.MaxStorage)
		account.SandboxPerDay = terms.SandboxPerDay.Or(account.SandboxPerDay)
		if !terms.Suspended.Or(account.SuspendedAt != nil) {
			account.SuspendedAt = nil
		} else if account.SuspendedAt == nil {
			account.SuspendedAt = new(s.Clock.Now())
		}
		if err := s.save(tx, actor, account); err != nil {
			return err
		}
		return s.addCredits(tx, actor, terms.AddCredits, terms.Reference)
	})
}

type creditFacts struct {
	Credits int64 `json:"credits"`
}

func (s *Service) addCredits(tx *database.Tx, actor models.Actor, amount int64, reference string) error {
	entry := models.LedgerEntry{Kind: models.LedgerGrant, Amount: amount, Description: "Added by the operator", ActorID: actor.ID, Reference: reference}
	if amount == 0 {
		return nil
	} else if amount < 0 {
		entry.Kind, entry.Description = models.LedgerDeduction, "Removed by the operator"
	}
	if posted, err := s.Ledger.Has(tx, reference, amount); err != nil || posted {
		return err
	}
	if err := s.Ledger.Post(tx, &entry); models.HasCode(err, models.InsufficientCredits) {
		return models.Invalid("credits", "The account has fewer than %s, and a balance cannot go below zero.", models.Plural(-amount, "credit"))
	} else if err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action: models.ActionCreditsChanged, TargetID: entry.AccountID, TargetName: tx.Account().Name,
		Before: creditFacts{entry.Balance - amount}, After: creditFacts{entry.Balance},
	})
}

// CheckPlans refuses settings that lack a plan which an account is on: served
// with them, that account would silently get another plan's limits.
func (s *Service) CheckPlans(ctx context.Context) error {
	var stranded models.Account
	if err := s.DB.Read(ctx).Limit(1).Find(&stranded, "plan NOT IN ?", s.Plans.Slugs()).Error; err != nil || stranded.ID == "" {
		return err
	}
	return fmt.Errorf("the account %q is on the plan %s, which the settings do not have\nAdd it to plans, or move the account with `keyward admin set-account %s --plan %s`",
		stranded.Name, stranded.Plan, stranded.ID, s.Plans[0].Slug)
}
