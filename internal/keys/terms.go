package keys

import (
	"slices"
	"time"

	"keyward/models"
)

// Terms is the part of a key that its owner can edit. What is not set stays as it is.
type Terms struct {
	Name   models.Optional[string]   `json:"name"`
	Scopes models.Optional[[]string] `json:"scopes"`
	// ExpiresAt is a time, a date (the key works through that day, in UTC), or empty for never.
	ExpiresAt models.Optional[string] `json:"expires_at"`
}

// applyTerms is the one place that checks them, for a new key or an edit, from a page or the API.
func (s *Service) applyTerms(problems models.FieldErrors, key *models.Key, terms Terms, now time.Time) {
	if terms.Name.Set {
		key.Name = problems.Line("name", terms.Name.Value, models.MaxNameLength)
	}
	if terms.Scopes.Set {
		key.Scopes = s.checkScopes(problems, terms.Scopes.Value, key.Scopes)
	}
	if terms.ExpiresAt.Set {
		key.ExpiresAt = checkExpiry(problems, terms.ExpiresAt.Value, key.ExpiresAt, now)
	}
}

// checkScopes lets a key keep a scope that the API no longer has.
func (s *Service) checkScopes(problems models.FieldErrors, wanted, held []string) []string {
	known := s.Catalog.ScopeNames()
	scopes := []string{}
	for _, scope := range wanted {
		scope = models.Trim(scope)
		if !slices.Contains(known, scope) && !slices.Contains(held, scope) {
			problems.Add("scopes", "There is no scope %s. Choose from %s.", models.Quote(scope), models.Alternatives(known))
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
	ExpiresAt         *time.Time         `json:"expires_at,omitempty"`
	PreviousExpiresAt *time.Time         `json:"previous_expires_at,omitempty"`
	RevokedAt         *time.Time         `json:"revoked_at,omitempty"`
}

func factsOf(key *models.Key) facts {
	return facts{
		Name: key.Name, Environment: key.Environment, Scopes: key.Scopes, Prefix: key.Prefix,
		ExpiresAt: key.ExpiresAt, PreviousExpiresAt: key.PreviousExpiresAt, RevokedAt: key.RevokedAt,
	}
}
