package keys

import (
	"encoding/json"
	"slices"
	"time"

	"keyward/models"
)

// Input is the part of a key that its owner can edit. A field that is not set keeps its value.
type Input struct {
	Name   models.Optional[string]   `json:"name"`
	Scopes models.Optional[[]string] `json:"scopes"`
	// ExpiresAt is a time, a date (the key works through that day, in UTC), or empty for never.
	ExpiresAt  models.Optional[string]   `json:"expires_at"`
	AllowedIPs models.Optional[[]string] `json:"allowed_ips"`
	// PerMinute is nil for the plan's own limit.
	PerMinute models.Optional[*models.Limit] `json:"rate_limit_per_minute"`
	// Budget replaces the key's whole budget. It is nil for no budget.
	Budget models.Optional[*BudgetInput] `json:"budget"`
	// Metadata replaces the key's whole metadata. Only an admin route may set it.
	Metadata models.Optional[json.RawMessage] `json:"metadata"`
}

// applyInput validates the input and copies it to the key. Creating and editing a key both use it,
// from a page or from the API, so all of them follow the same rules.
// It adds invalid fields to problems, and returns an error only for a change that the actor may not make.
func (s *Service) applyInput(
	problems models.FieldErrors, actor models.Actor, account *models.Account, key *models.Key, input Input,
	now time.Time,
) error {
	if input.Name.Set {
		key.Name = problems.Line("name", input.Name.Value, models.MaxNameLength)
	}
	if input.Scopes.Set {
		key.Scopes = s.checkScopes(problems, account, input.Scopes.Value, key.Scopes)
	}
	if input.ExpiresAt.Set {
		key.ExpiresAt = checkExpiry(problems, input.ExpiresAt.Value, key.ExpiresAt, now)
	}
	if input.AllowedIPs.Set {
		locked := s.Plans.AllowlistsLocked(account)
		key.AllowedIPs = problems.Allowlist("allowed_ips", input.AllowedIPs.Value, key.AllowedIPs, locked)
	}
	if input.PerMinute.Set {
		limit := input.PerMinute.Value
		planLimit := s.Plans.Of(account).PerMinute
		isNewLimit := limit != nil && (key.PerMinute == nil || *limit != *key.PerMinute)
		if isNewLimit && (*limit < 1 || *limit > planLimit) {
			problems.Add("rate_limit_per_minute",
				"The limit must be a whole number from 1 to %s, which is the plan's.", planLimit)
		}
		key.PerMinute = limit
	}
	if input.Metadata.Set {
		if !isProvisioning(actor) {
			return models.Errorf(models.Forbidden, "Only the operator of this service can set a key's metadata.")
		}
		key.Metadata = problems.Metadata("metadata", input.Metadata.Value)
	}
	if input.Budget.Set {
		return applyBudget(problems, key, input.Budget.Value, isProvisioning(actor))
	}
	return nil
}

// MayHold returns an error if the actor's role may not see the secret of a key with these scopes.
// Such an actor may not change what the key can do either.
func (s *Service) MayHold(actor models.Actor, scopes ...string) error {
	for _, scope := range s.Catalog.Scopes {
		if scope.OwnerOnly() && slices.Contains(scopes, scope.Name) && !actor.May(models.SeeBilling) {
			return models.Errorf(models.Forbidden,
				"Only an owner may make, change or rotate a key that has the scope %s.", scope.Name)
		}
	}
	return nil
}

// checkScopes returns the wanted scopes, sorted and without duplicates. A new scope gets the API's spelling.
// A key may keep a scope that it already holds, even if the API or the plan no longer has that scope.
func (s *Service) checkScopes(problems models.FieldErrors, account *models.Account, wanted, held []string) []string {
	known := s.Catalog.ScopeNames()
	spellings := s.Catalog.Spellings
	scopes := []string{}
	for _, scope := range wanted {
		scope = models.Trim(scope)
		if !slices.Contains(held, scope) {
			scope = spellings.Canonical(scope)
		}
		isNew := !spellings.Holds(held, scope)
		if isNew && !slices.Contains(known, scope) && !s.Catalog.HasScopes() {
			problems.Add("scopes", "There is no scope %s. This API has no scopes, so leave them out.",
				models.Quote(scope))
			return held
		}
		if isNew && !slices.Contains(known, scope) {
			problems.Add("scopes", "There is no scope %s. Choose from %s.",
				models.Quote(scope), models.Alternatives(known))
			return held
		}
		if plan := s.Plans.UpgradeFor(account, scope); plan != "" && isNew {
			problems.Add("scopes", "The scope %s needs the %s plan.", scope, plan)
			return held
		}
		if !spellings.Holds(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	if len(scopes) == 0 && s.Catalog.KeysNeedScope() {
		problems.Add("scopes", "Choose at least one scope.")
	}
	slices.Sort(scopes)
	return scopes
}

func checkExpiry(problems models.FieldErrors, text string, current *time.Time, now time.Time) *time.Time {
	text = models.Trim(text)
	if text == "" {
		return nil
	}
	expiry, isDate, ok := models.ParseTime(text, time.UTC)
	if isDate {
		expiry = expiry.Add(models.Day - time.Second)
	}
	switch {
	case !ok:
		problems.Add("expires_at",
			"The expiry must be a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z.")
	case current != nil && expiry.Equal(*current):
		// A form sends the current expiry back. That is valid even if the expiry has passed.
	case !expiry.After(now):
		problems.Add("expires_at", "The expiry must be in the future.")
	}
	return &expiry
}

// auditFields holds the fields of a key that the audit trail compares and stores.
type auditFields struct {
	Name              string             `json:"name"`
	Environment       models.Environment `json:"environment"`
	Scopes            []string           `json:"scopes"`
	Prefix            string             `json:"prefix"`
	AllowedIPs        []string           `json:"allowed_ips,omitempty"`
	PerMinute         *models.Limit      `json:"rate_limit_per_minute,omitempty"`
	Budget            *models.KeyBudget  `json:"budget,omitempty"`
	Metadata          string             `json:"metadata,omitempty"`
	ExpiresAt         *time.Time         `json:"expires_at,omitempty"`
	PreviousExpiresAt *time.Time         `json:"previous_expires_at,omitempty"`
	RevokedAt         *time.Time         `json:"revoked_at,omitempty"`
	LeakedAt          *time.Time         `json:"leaked_at,omitempty"`
	LeakedGeneration  int                `json:"leaked_secret_number,omitempty"`
}

func auditFieldsOf(key *models.Key) auditFields {
	return auditFields{
		Name:              key.Name,
		Environment:       key.Environment,
		Scopes:            key.Scopes,
		Prefix:            key.Prefix,
		AllowedIPs:        key.AllowedIPs.Entries(),
		PerMinute:         key.PerMinute,
		Budget:            key.Budget,
		Metadata:          key.Metadata.Digest(),
		ExpiresAt:         key.ExpiresAt,
		PreviousExpiresAt: key.PreviousExpiresAt,
		RevokedAt:         key.RevokedAt,
		LeakedAt:          key.LeakedAt,
		LeakedGeneration:  key.LeakedGeneration,
	}
}
