package keys

import (
	"slices"
	"time"

	"keyward/models"
)

// Input is the part of a key that its owner can edit. What is not set stays as it is.
type Input struct {
	Name   models.Optional[string]   `json:"name"`
	Scopes models.Optional[[]string] `json:"scopes"`
	// ExpiresAt is a time, a date (the key works through that day, in UTC), or empty for never.
	ExpiresAt  models.Optional[string]   `json:"expires_at"`
	AllowedIPs models.Optional[[]string] `json:"allowed_ips"`
	// PerMinute is nil for the plan's own limit.
	PerMinute models.Optional[*models.Limit] `json:"rate_limit_per_minute"`
}

// applyTerms is the one place that checks them, for a new key or an edit, from a page or the API.
func (s *Service) applyTerms(problems models.FieldErrors, account *models.Account, key *models.Key, terms Input, now time.Time) {
	if terms.Name.Set {
		key.Name = problems.Line("name", terms.Name.Value, models.MaxNameLength)
	}
	if terms.Scopes.Set {
		key.Scopes = s.checkScopes(problems, account, terms.Scopes.Value, key.Scopes)
	}
	if terms.ExpiresAt.Set {
		key.ExpiresAt = checkExpiry(problems, terms.ExpiresAt.Value, key.ExpiresAt, now)
	}
	if terms.AllowedIPs.Set {
		key.AllowedIPs = problems.Allowlist("allowed_ips", terms.AllowedIPs.Value, key.AllowedIPs, s.Plans.AllowlistsLocked(account))
	}
	if limit := terms.PerMinute.Value; terms.PerMinute.Set {
		kept := limit == nil || (key.PerMinute != nil && *limit == *key.PerMinute)
		if most := s.Plans.Of(account).PerMinute; !kept && (*limit < 1 || *limit > most) {
			problems.Add("rate_limit_per_minute", "The limit must be a whole number from 1 to %s, which is the plan's.", most)
		}
		key.PerMinute = limit
	}
}

// MayHold refuses an actor whose role must not get the secret of a key with these scopes, or change what it can do.
func (s *Service) MayHold(actor models.Actor, scopes ...string) error {
	for _, scope := range s.Catalog.Scopes {
		if scope.OwnerOnly() && slices.Contains(scopes, scope.Name) && !actor.May(models.SeeBilling) {
			return models.Errorf(models.Forbidden, "Only an owner may make, change or rotate a key that has the scope %s.", scope.Name)
		}
	}
	return nil
}

// checkScopes lets a key keep a scope that the API or the plan no longer has.
func (s *Service) checkScopes(problems models.FieldErrors, account *models.Account, wanted, held []string) []string {
	known := s.Catalog.ScopeNames()
	scopes := []string{}
	for _, scope := range wanted {
		scope = models.Trim(scope)
		if !slices.Contains(known, scope) && !slices.Contains(held, scope) {
			problems.Add("scopes", "There is no scope %s. Choose from %s.", models.Quote(scope), models.Alternatives(known))
			return held
		}
		if plan := s.Plans.UpgradeFor(account, scope); plan != "" && !slices.Contains(held, scope) {
			problems.Add("scopes", "The scope %s needs the %s plan.", scope, plan)
			return held
		}
		if !slices.Contains(scopes, scope) {
			scopes = append(scopes, scope)
		}
	}
	if len(scopes) == 0 {
		problems.Add("scopes", "Choose at least one scope.")
	}
	slices.Sort(scopes)
	return scopes
}

func checkExpiry(problems models.FieldErrors, text string, current *time.Time, now time.Time) *time.Time {
	if text = models.Trim(text); text == "" {
		return nil
	}
	expiry, isDate, ok := models.ParseTime(text, time.UTC)
	if isDate {
		expiry = expiry.Add(models.Day - time.Second)
	}
	switch {
	case !ok:
		problems.Add("expires_at", "The expiry must be a date such as 2030-01-31, or a time such as 2030-01-31T12:00:00Z.")
	case current != nil && expiry.Equal(*current):
		// Sending back what is there is no mistake, even once it has passed.
	case !expiry.After(now):
		problems.Add("expires_at", "The expiry must be in the future.")
	}
	return &expiry
}

// facts is what the audit trail compares and keeps of a key.
type facts struct {
	Name              string             `json:"name"`
	Environment       models.Environment `json:"environment"`
	Scopes            []string           `json:"scopes"`
	Prefix            string             `json:"prefix"`
	AllowedIPs        []string           `json:"allowed_ips,omitempty"`
	PerMinute         *models.Limit      `json:"rate_limit_per_minute,omitempty"`
	ExpiresAt         *time.Time         `json:"expires_at,omitempty"`
	PreviousExpiresAt *time.Time         `json:"previous_expires_at,omitempty"`
	RevokedAt         *time.Time         `json:"revoked_at,omitempty"`
	LeakedAt          *time.Time         `json:"leaked_at,omitempty"`
	LeakedGeneration  int                `json:"leaked_secret_number,omitempty"`
}

func factsOf(key *models.Key) facts {
	return facts{
		Name: key.Name, Environment: key.Environment, Scopes: key.Scopes, Prefix: key.Prefix,
		AllowedIPs: key.AllowedIPs.Entries(), PerMinute: key.PerMinute,
		ExpiresAt: key.ExpiresAt, PreviousExpiresAt: key.PreviousExpiresAt, RevokedAt: key.RevokedAt,
		LeakedAt: key.LeakedAt, LeakedGeneration: key.LeakedGeneration,
	}
}
