package accounts

import (
	"context"
	"fmt"
	"reflect"

	"keyward/internal/audit"
	"keyward/internal/database"
	"keyward/models"
)

// Preferences is what an owner can set. What is not set stays as it is.
type Preferences struct {
	TimeZone   models.Optional[string]
	AllowedIPs models.Optional[[]string]
}

// SetPreferences changes the actor's account.
func (s *Service) SetPreferences(ctx context.Context, actor models.Actor, input Preferences) error {
	if err := actor.Require(models.ManageAccount); err != nil {
		return err
	}
	return s.DB.WriteAccount(ctx, actor.AccountID, func(tx *database.Tx) error {
		account, problems := *tx.Account(), models.FieldErrors{}
		if input.TimeZone.Set {
			account.TimeZone = problems.TimeZone("time_zone", input.TimeZone.Value)
		}
		if input.AllowedIPs.Set {
			account.AllowedIPs = problems.Allowlist("allowed_ips", input.AllowedIPs.Value, account.AllowedIPs, s.Plans.AllowlistsLocked(&account))
		}
		if err := problems.Err(); err != nil {
			return err
		}
		return s.save(tx, actor, &account)
	})
}

// Terms is what an operator can set. A nil limit goes back to the plan's.
type Terms struct {
	Plan                        string
	PerMinute, PerDay, PerMonth models.Optional[*models.Limit]
	// AddCredits takes credits away if it is negative.
	AddCredits int64
}

// SetTerms changes the account with that id or name, all or nothing.
func (s *Service) SetTerms(ctx context.Context, idOrName string, terms Terms) (*models.Account, error) {
	problems := models.FieldErrors{}
	if terms.Plan != "" {
		terms.Plan = models.Choose(problems, "plan", terms.Plan, s.Plans.Slugs()...)
	}
	if limit := terms.PerMinute.Value; limit != nil && (*limit < 1 || *limit > models.MaxPerMinute) {
		problems.Add("per_minute", "The limit for a minute must be from 1 to %s.", models.MaxPerMinute)
	}
	if err := problems.Err(); err != nil {
		return nil, err
	}
	account, err := s.Find(ctx, idOrName)
	if err != nil {
		return nil, err
	}
	actor := models.CommandActor(account.ID)
	return account, s.DB.WriteAccount(ctx, account.ID, func(tx *database.Tx) error {
		*account = *tx.Account()
		if terms.Plan != "" {
			account.Plan = terms.Plan
		}
		account.PerMinute = terms.PerMinute.Or(account.PerMinute)
		account.PerDay = terms.PerDay.Or(account.PerDay)
		account.PerMonth = terms.PerMonth.Or(account.PerMonth)
		if err := s.save(tx, actor, account); err != nil {
			return err
		}
		return s.addCredits(tx, actor, terms.AddCredits)
	})
}

type accountFacts struct {
	Name       string   `json:"name"`
	Plan       string   `json:"plan"`
	PerMinute  string   `json:"per_minute,omitempty"`
	PerDay     string   `json:"per_day,omitempty"`
	PerMonth   string   `json:"per_month,omitempty"`
	AllowedIPs []string `json:"allowed_ips,omitempty"`
	TimeZone   string   `json:"time_zone"`
}

func factsOf(account *models.Account) accountFacts {
	// In words, since JSON's null could mean no limit or no figure of the account's own.
	words := func(limit *models.Limit) string {
		if limit == nil {
			return ""
		}
		return limit.String()
	}
	return accountFacts{
		Name: account.Name, Plan: account.Plan, AllowedIPs: account.AllowedIPs.Entries(), TimeZone: account.TimeZone,
		PerMinute: words(account.PerMinute), PerDay: words(account.PerDay), PerMonth: words(account.PerMonth),
	}
}

// save stores a changed copy of the account that tx has locked, with an audit entry.
func (s *Service) save(tx *database.Tx, actor models.Actor, account *models.Account) error {
	before, after := factsOf(tx.Account()), factsOf(account)
	if reflect.DeepEqual(before, after) {
		return nil
	}
	tx.Announce(account.ID)
	if err := tx.Select("*").Omit("id").Updates(account).Error; err != nil {
		return err
	}
	return s.Trail.Record(tx, actor, audit.Event{Action: models.ActionAccountUpdated, TargetID: account.ID, TargetName: account.Name, Before: before, After: after})
}

type creditFacts struct {
	Credits int64 `json:"credits"`
}

func (s *Service) addCredits(tx *database.Tx, actor models.Actor, amount int64) error {
	entry := models.LedgerEntry{Kind: models.LedgerGrant, Amount: amount, Description: "Added by the operator", ActorID: actor.ID}
	if amount == 0 {
		return nil
	} else if amount < 0 {
		entry.Kind, entry.Description = models.LedgerDeduction, "Removed by the operator"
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
