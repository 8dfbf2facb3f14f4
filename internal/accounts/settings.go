package accounts

import (
	"context"
	"fmt"
	"reflect"

	"keyward/internal/audit"
	"keyward/internal/platform/database"
	"keyward/models"
)

// Preferences holds the account settings that an owner can change. A field that is not set keeps its value.
type Preferences struct {
	TimeZone            models.Optional[string]
	AllowedIPs          models.Optional[[]string]
	RequireSecondFactor models.Optional[bool]
	RevokeLeakedKeys    models.Optional[bool]
}

// SetPreferences changes the actor's account.
func (s *Service) SetPreferences(ctx context.Context, actor models.Actor, input Preferences) error {
	if err := actor.Require(models.ManageAccount); err != nil {
		return err
	}
	return s.DB.WriteAs(ctx, actor, func(ctx context.Context, tx *database.Tx) error {
		account := *tx.Account()
		problems := models.FieldErrors{}
		account.RevokeLeakedKeys = input.RevokeLeakedKeys.Or(account.RevokeLeakedKeys)
		if input.TimeZone.Set {
			account.TimeZone = problems.TimeZone("time_zone", input.TimeZone.Value)
		}
		if input.AllowedIPs.Set {
			locked := s.Plans.AllowlistsLocked(&account)
			account.AllowedIPs = problems.Allowlist("allowed_ips", input.AllowedIPs.Value, account.AllowedIPs, locked)
		}
		account.RequireSecondFactor = input.RequireSecondFactor.Or(account.RequireSecondFactor)
		if input.RequireSecondFactor.Value {
			self, err := FindMember(tx.DB, actor.ID, account.ID)
			if err != nil {
				return err
			}
			if !self.User.HasSecondFactor() {
				problems.Add("require_second_factor", "Turn on your own second factor first.")
			}
		}
		if err := problems.Err(); err != nil {
			return err
		}
		return s.save(tx, actor, &account)
	})
}

// accountFacts is what the audit trail records about an account.
type accountFacts struct {
	Name          string   `json:"name"`
	ExternalID    string   `json:"external_id,omitempty"`
	Plan          string   `json:"plan"`
	PerMinute     string   `json:"per_minute,omitempty"`
	PerDay        string   `json:"per_day,omitempty"`
	PerMonth      string   `json:"per_month,omitempty"`
	MaxKeys       string   `json:"max_keys,omitempty"`
	MaxStorage    string   `json:"max_storage,omitempty"`
	SandboxPerDay string   `json:"sandbox_per_day,omitempty"`
	AllowedIPs    []string `json:"allowed_ips,omitempty"`
	TimeZone      string   `json:"time_zone"`
	SecondFactor  bool     `json:"requires_second_factor"`
	RevokeLeaked  bool     `json:"revokes_leaked_keys,omitempty"`
	Metadata      string   `json:"metadata,omitempty"`
	Suspended     bool     `json:"suspended"`
}

// limitText writes a limit as text. JSON's null would be ambiguous: "unlimited", or "use the plan's limit".
func limitText[Limit fmt.Stringer](limit *Limit) string {
	if limit == nil {
		return ""
	}
	return (*limit).String()
}

func accountFactsOf(account *models.Account) accountFacts {
	return accountFacts{
		Name:          account.Name,
		ExternalID:    account.External(),
		Plan:          account.Plan,
		AllowedIPs:    account.AllowedIPs.Entries(),
		TimeZone:      account.TimeZone,
		SecondFactor:  account.RequireSecondFactor,
		RevokeLeaked:  account.RevokeLeakedKeys,
		Metadata:      account.Metadata.Digest(),
		Suspended:     account.SuspendedAt != nil,
		PerMinute:     limitText(account.PerMinute),
		PerDay:        limitText(account.PerDay),
		PerMonth:      limitText(account.PerMonth),
		MaxKeys:       limitText(account.MaxKeys),
		MaxStorage:    limitText(account.MaxStorage),
		SandboxPerDay: limitText(account.SandboxPerDay),
	}
}

// save stores a changed copy of the account that tx has locked, with an audit entry.
func (s *Service) save(tx *database.Tx, actor models.Actor, account *models.Account) error {
	before, after := accountFactsOf(tx.Account()), accountFactsOf(account)
	if reflect.DeepEqual(before, after) {
		return nil
	}
	account.SearchText = searchTextOf(account)
	if err := tx.Select("*").Omit("id").Updates(account).Error; err != nil {
		return explainDuplicateExternalID(err, account)
	}
	return s.Trail.Record(tx, actor, audit.Event{
		Action:     models.ActionAccountUpdated,
		TargetID:   account.ID,
		TargetName: account.Name,
		Before:     before,
		After:      after,
	})
}
